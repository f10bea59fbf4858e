"""What all pictures share: figures, axes, stored grids, and the painter of 2-D sections."""
