"""A whole stent in 3-D, from a built-in pattern or from a drawing or solid."""
