"""The physical model as data, with no mesh or time step: regions, face conditions and reactions."""

from stentfem.physics.build import physics_of
from stentfem.physics.model import Face, Physics, Place, Region, Role, Stage

__all__ = ["Face", "Physics", "Place", "Region", "Role", "Stage", "physics_of"]
