"""Integrators with a fixed step: the paper's schemes and its two decoupling algorithms."""
