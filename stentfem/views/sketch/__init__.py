"""The drawing of a case's geometry, made before anything is solved."""
