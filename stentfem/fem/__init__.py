"""The finite element model: from a case and a mesh to a semi-discrete system in PETSc."""
