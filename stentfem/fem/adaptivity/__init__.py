"""The error indicator of each cell, and the marking of cells for refinement."""
