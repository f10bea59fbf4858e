"""Gather the data for a stent's cutaway picture, and have a child process render it."""

from pathlib import Path
from typing import NamedTuple

from matplotlib.colors import LinearSegmentedColormap

from stentfem.case import Case
from stentfem.case.display_units import Units
from stentfem.results.storage.stored import StoredResult, stored_times
from stentfem.views.plotting.axes import short
from stentfem.views.run.child import call_in_child
from stentfem.views.run.maps import content_weights
from stentfem.views.run.moments import fullest_output, withdrawal_time
from stentfem.views.stent.plane import Plane, read_plane

TISSUE = LinearSegmentedColormap.from_list(
    "tissue", ["#fdf0e2", "#fdcf8a", "#fb9a4b", "#ee542c", "#bd1236", "#5e0b44"]
)
"""The colours of the drug in the wall round a whole stent, from none to the most."""


class Scene(NamedTuple):
    folder: Path
    plane: Plane
    units: Units
    output: int
    """The index of the output time that is shown, at which the wall holds the most drug."""
    time: float
    is_withdrawn: bool
    sinks: tuple[bool, bool]
    """Whether the wall's inner face, and its outer face, are perfect sinks throughout the run."""
    layers: list[str]
    weights: list[dict[str, float]]
    """For each wall layer, the factor on each field in the sum that gives total tissue drug."""
    content_unit: str


def scene_of(run: StoredResult, case: Case) -> Scene:
    times, plane = stored_times(run.folder), read_plane(run, case)
    output, layers = fullest_output(run, times), [short(layer.name, 20) for layer in case.wall]
    shown = output, float(times[output]), bool(times[output] > withdrawal_time(case))
    sinks = case.boundary.lumen == "sink" and not case.balloon, case.boundary.outer == "sink"
    return Scene(
        run.folder.absolute(), plane, Units(case), *shown, sinks, layers, *content_weights(case)
    )


def cutaway(path: Path, run: StoredResult, case: Case) -> None:
    call_in_child("stentfem.views.stent.cutaway:draw", path.absolute(), scene_of(run, case))
