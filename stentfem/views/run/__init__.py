"""The pictures and tables of one run."""
