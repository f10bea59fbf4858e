"""The flat geometries: layers of coating and wall on an interval or a rectangle."""
