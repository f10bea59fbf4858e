"""A run's results: its time series, its headline results with their errors, and their files.

A series is a table with a row for each time and a column for each quantity, such as the share of
the drug released. A headline result is one number for the whole run, such as Cmax or AUC. A stage
is a period with fixed boundary conditions, such as the time during which a balloon is inflated.
"""
