"""The paper's geometries: the interval and the rectangle."""
