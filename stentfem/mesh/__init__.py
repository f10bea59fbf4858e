"""Mesh code that all geometries share: arrays, distribution, refinement and thin-film coatings."""
