"""Checks that relate several keys of a case. Each key's own range is checked by its reader."""
