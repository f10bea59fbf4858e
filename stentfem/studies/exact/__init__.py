"""Exact solutions of linear 1-D cases, by Laplace transform in time."""
