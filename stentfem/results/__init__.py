"""What a run gives: quantities, files, checkpoints, plots and the report."""
