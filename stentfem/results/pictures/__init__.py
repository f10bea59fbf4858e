"""The pictures of a run, each drawn from its stored files."""
