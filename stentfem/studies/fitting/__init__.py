"""Least-squares fits of a case's parameters to a measured curve.

`study` runs the fit. `target` reads the data, `trials` solves the model, `axes` scales the
parameters and `search` minimises the residuals. `intervals` and `quality` judge the result.
"""

from stentfem.studies.fitting.study import Fit, fit

__all__ = ["Fit", "fit"]
