"""Studies of many runs (sweep, sensitivity, fit, optimise, compare), and exact solutions."""
