"""The work of a step that goes node by node, in C. PETSc does all that joins nodes."""
