"""Validation of a whole case, with the checks that relate several of its keys."""
