"""The pictures of a whole stent."""
