"""Let cases, runs and studies print and draw themselves without importing the views."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING

from stentfem.jobs import JOB_KINDS, load

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Kind = str
"""The name of a kind of job, which is a key of `JOB_KINDS`."""


def _paint(kind: Kind, *arguments: object) -> None:
    load(JOB_KINDS[kind].painter)(*arguments)


PAINTERS = {kind: partial(_paint, kind) for kind in JOB_KINDS}
"""For each kind of job, a function that takes a folder and the results, and draws them there."""


def aligned(title: str, rows: Iterable[Sequence[str]]) -> str:
    """Return a plain-text table: the title, and below it the rows with their columns aligned."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n  ".join([title, *lines])


class Shown:
    """A base class for objects that print a summary in a terminal or notebook, and have a plot."""

    def __repr__(self) -> str:
        return str(load("views.notebook:text")(self))

    def _repr_html_(self) -> str:
        return str(load("views.notebook:html")(self))

    def plot(self, *names: str) -> "Figure":
        """Return a Matplotlib figure of this object, or of its columns or results in `names`."""
        figure: Figure = load("views.notebook:plot")(self, *names)
        return figure
