"""The geometries, each a `Domain` in its own folder."""
