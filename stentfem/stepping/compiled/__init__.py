"""The node-by-node work of a time step, compiled as C. PETSc does all that couples nodes."""
