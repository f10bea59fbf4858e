"""Time integration of the semi-discrete system. It knows matrices and vectors, but no mesh."""
