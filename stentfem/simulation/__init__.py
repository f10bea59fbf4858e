"""Joins the case, the mesh, the model, the integrator and the results into a run."""

from stentfem.simulation.keeper import finished_summary
from stentfem.simulation.outlook import preview
from stentfem.simulation.refinement import simulate

__all__ = ["finished_summary", "preview", "simulate"]
