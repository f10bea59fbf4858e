"""Tuned constants of the reaction laws."""

MOST_DISSOLUTION_RATE = 1.0
"""The cap on solid drug's rate of dissolution, as a multiple of the rate of diffusion between
neighbouring nodes. A faster rate would make a front that is thinner than the mesh resolves."""
USUAL_LOAD_OVER_SOLUBILITY = 100.0
"""The ratio of drug load to solubility that is assumed in sizing the mesh, if the load varies."""
MOST_DEFICIT = 0.45
"""The most negative drug that a binding site holds where the solution ripples below zero, as a
share of its capacity. With 1, the troughs ahead of a front outweigh the crests on coarse meshes."""
