"""Let cases, runs and studies print and draw themselves without importing the views."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING

from stentfem.jobs import JOB_KINDS, JobName, load

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def paint(job: JobName, *arguments: object) -> None:
    """Save the plots of a run or study. `arguments` are its output directory, then its results."""
    load(JOB_KINDS[job].painter)(*arguments)


def aligned(title: str, rows: Iterable[Sequence[str]]) -> str:
    """Return a plain-text table: the title, and below it the rows with their columns aligned."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n  ".join([title, *lines])


class Displayable:
    """A base class for objects that print a summary in a terminal or notebook, and have a plot."""

    def __repr__(self) -> str:
        return str(load("views.notebook:text")(self))

    def _repr_html_(self) -> str:
        return str(load("views.notebook:html")(self))

    def plot(self, *names: str) -> "Figure":
        """Return a Matplotlib figure of this object, or only of the quantities in `names`."""
        figure: Figure = load("views.notebook:plot")(self, *names)
        return figure


def rough_duration(seconds: float) -> str:
    """Return a computing time in whole seconds, minutes or hours, such as "40 s" or "3 min"."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.0f} h"
