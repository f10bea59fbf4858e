"""Linear solvers: direct factorisation, and Krylov methods with algebraic multigrid."""
