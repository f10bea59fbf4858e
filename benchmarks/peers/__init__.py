"""Independent solvers of the reference cases, to time stentfem against. None imports stentfem."""
