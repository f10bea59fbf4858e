"""What all pictures share: figures, axes, geometry on stored meshes, and drawing 2-D sections."""
