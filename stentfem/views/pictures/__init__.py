"""The pictures of runs and studies. A run's are drawn from its stored files."""
