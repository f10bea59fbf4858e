"""What all pictures share: figures, labels, stored grids and off-screen rendering."""
