"""Time integration. It sees matrices and vectors, and yields states."""
