"""Least-squares fits of a case's parameters to a measured curve.

The data (target) and the finite element model (trials) meet in a search over scaled coordinates
(space, search). The best point is judged (intervals, similarity) and stored (storage). study joins
these.
"""

from stentfem.studies.fitting.study import Fit, fit

__all__ = ["Fit", "fit"]
