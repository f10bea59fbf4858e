"""Joins the case, the mesh, the model, the integrator and the results into a run."""

from stentfem.simulation.checkpointing import finished_summary
from stentfem.simulation.solving import simulate, simulate_at

__all__ = ["finished_summary", "simulate", "simulate_at"]
