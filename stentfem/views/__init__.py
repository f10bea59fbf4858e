"""Every picture, printed summary and report, of runs and of studies alike."""

import importlib
from functools import partial
from typing import Any, get_args

from stentfem.display import NOTEBOOK, PAINTERS, Kind


def _call(module: str, function: str, *arguments: object) -> Any:
    """Load a view only when it is needed, since Matplotlib is slow to import."""
    return getattr(importlib.import_module(f"stentfem.views.{module}"), function)(*arguments)


for _kind in get_args(Kind.__value__):
    PAINTERS[_kind] = partial(
        _call, "run.pictures" if _kind == "run" else f"studies.{_kind}", "draw"
    )
NOTEBOOK.update({name: partial(_call, "notebook", name) for name in ("text", "html", "plot")})
