"""Warnings that a run's answer may be wrong, or not the one that its user meant to ask for."""
