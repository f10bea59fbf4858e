"""The shapes that stentfem meshes itself."""
