"""Mesh and time-step refinement: one loop of solves, and strategies that choose each resolution."""
