"""What the meshes of all geometries share: arrays, distribution, refinement and the film."""
