"""Least-squares fits of a case's parameters to a measured curve.

`study` joins the parts. The data (`target`) and the model's curves (`trials`) go into a search over
scaled coordinates (`axes`, `search`). `intervals` and `quality` judge the best point.
"""

from stentfem.studies.fitting.study import Fit, fit

__all__ = ["Fit", "fit"]
