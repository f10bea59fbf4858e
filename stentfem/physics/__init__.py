"""The model as data, with no mesh, MPI or time step: regions, their faces and their local laws."""

from stentfem.physics.build import physics_of
from stentfem.physics.model import Face, Physics, Place, Region, Role, Stage

__all__ = ["Face", "Physics", "Place", "Region", "Role", "Stage", "physics_of"]
