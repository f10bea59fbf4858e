"""The picture of a comparison."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from stentfem.views.run.overview import Curves, overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stentfem.studies.compare import Design


def draw(folder: Path | None, designs: Sequence["Design"], columns: Sequence[str] = ()) -> "Figure":
    runs = [Curves(each.name, each.case, each.series) for each in designs]
    return overview(folder and folder / "compare.png", runs, columns)
