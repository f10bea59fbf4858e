"""`python -m stentfem` is the `stentfem` command."""

from stentfem.cli import main

main()
