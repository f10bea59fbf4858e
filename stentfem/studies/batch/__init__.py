"""Studies whose cases are all known in advance, as in a sweep or a sensitivity study."""
