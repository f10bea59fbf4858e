"""Refinement: one loop of passes, and the strategies that choose each next resolution."""
