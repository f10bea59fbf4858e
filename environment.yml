# conda-forge's official DOLFINx, for macOS, ARM and clusters. See docs/install.md.
name: stentfem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - mpich
  - petsc=*=real*
  - c-compiler # forms are compiled at first use
  - pip
  # stentfem's own dependencies, as in pyproject.toml
  - h5py>=3.11
  - matplotlib-base>=3.9
  - numpy>=2.0
  - openpyxl>=3.1
  - python-gmsh>=4.13
  - pyvista>=0.45
  - rich>=13
  - scipy>=1.13
  - typer>=0.16
