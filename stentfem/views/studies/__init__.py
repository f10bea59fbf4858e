"""The pictures and summaries of fits, sweeps, sensitivity studies, optima and comparisons."""
