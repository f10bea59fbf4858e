# conda-forge's official DOLFINx, at the tested versions. make and Docker build from this file.
name: stentfem
channels:
  - conda-forge # "nodefaults" is not listed, since conda 26.7 takes it for a channel's name
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11.0
  - fenics-ffcx=0.11.0
  - fenics-ufl=2026.1.0
  - mpich=5.0.1
  - mpi4py=4.1.2
  - petsc=3.25.4=real*
  - libblas=3.11.0=*openblas # else BLIS may be chosen, on which MUMPS takes three times as long
  - c-compiler=2.0.0 # forms are compiled at first use
  - mesalib=26.2.3 # OpenGL in software, so that field maps need no driver
  - vtk-base=9.7.0
  - librsvg=2.62.3 # its rsvg-convert resolves SVG drawings
  - pip=26.2.1
  - setuptools=84.0.0
  # stentfem's own dependencies, as in pyproject.toml
  - beautifulsoup4=4.15.0
  - cffi=2.1.1
  - filelock=4.2.0
  - h5py=3.16.0
  - jinja2=3.1.6
  - lxml=6.1.3
  - markupsafe=3.0.4
  - matplotlib-base=3.11.2
  - meshio=5.3.5
  - numpy=2.5.4
  - openpyxl=3.1.5
  - pillow=12.3.0
  - psutil=7.2.2
  - python-gmsh=4.15.2
  - pyvista=0.49.0
  - rich=15.0.0
  - scipy=1.18.1
  - shapely=2.2.0
  - svgelements=1.9.6
  - threadpoolctl=3.7.0
  - typer=0.27.3
  - xlrd=2.0.2
  - pip:
      - ezdxf==1.4.5 # conda-forge does not build it for Linux on ARM
