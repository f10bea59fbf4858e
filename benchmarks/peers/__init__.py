"""Other ways to solve the reference cases. None of them imports stentfem."""
