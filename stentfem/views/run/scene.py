"""What the field maps need to know of a case, as plain data that another process can take."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stentfem.case import Case
from stentfem.case.display_units import Unit, Units
from stentfem.physics import physics_of
from stentfem.results.storage.stored import StoredResult, stored_times
from stentfem.results.tissue import ng_per_mg
from stentfem.views.plotting.grids import axes_of
from stentfem.views.plotting.labels import Ruler, concentration, moment, ruler, short
from stentfem.views.run.struts import cut_of, metal_of

_MOST_TIMES = 3
_EMPTY = 1e-3


@dataclass(frozen=True)
class Scene:
    folder: Path
    picture: Path
    moments: list[int]
    axes: str
    """With the one that goes through the wall first. It is drawn downward."""
    film: bool
    titles: list[str]
    """Of every output time."""
    close: Ruler
    deep: Ruler
    far: Ruler
    """For lengths round a strut, through the wall and along the artery."""
    cut: float | None
    """Where a 3-D mesh is cut, on its last axis."""
    coating_unit: Unit
    wall_unit: str
    layers: list[str]
    weights: list[dict[str, float]]
    """For each layer, the factor of each field in the drug content."""
    metal: list[np.ndarray]
    """The outline of each strut that is known. The first is seen from close by."""
    coats: str
    """What to call the coating together with its topcoats."""
    fluid: str
    """What to call that which washes it."""
    leaves: float
    """The time after which the metal, or the balloon, is gone."""
    ends: float
    """The time after which the coating is gone."""
    stent: dict[str, Any] | None
    """As in the summary, for a whole stent."""
    fullest: int
    """The output at which the wall holds the most drug."""


def scene_of(path: Path, run: StoredResult, case: Case) -> Scene:
    walls = physics_of(case).having("wall").values()
    factors = [ng_per_mg(case, layer) for layer in walls]
    unit, units = concentration(case), Units(case)
    weights = [
        {name: (factor or 1 / unit.size) * share for name, share in layer.fields.items()}
        for layer, factor in zip(walls, factors, strict=True)
    ]
    later = physics_of(case).stages[1:]
    times = stored_times(run.folder)
    return Scene(
        run.folder.absolute(),
        path.absolute(),
        moments_of(_before_empty(run, times), run.summary["headline"].get("peak_time")),
        axes_of(run.summary),
        run.summary["mesh"].get("film", False),
        [moment(time, units) for time in times],
        ruler(case, "coating"),
        ruler(case, "wall"),
        ruler(case, "artery"),
        None if "stent" in run.summary else cut_of(run),
        unit,
        "ng/mg" if any(factors) else unit.name,
        [short(layer.name, 20) for layer in case.wall],
        weights,
        metal_of(run, case),
        "coating and topcoat" + "s" * (len(case.topcoat) > 1) if case.topcoat else "coating",
        "blood" if case.wall or case.blood else "bath",
        withdrawal(case),
        min((stage.start for stage in later if not stage.kept), default=np.inf),
        run.summary.get("stent"),
        fullest(run, times),
    )


def fullest(run: StoredResult, times: np.ndarray) -> int:
    """Give the output at which the wall holds the most drug, or the last if it never has any."""
    held = np.interp(times, run.series["time"], run.series["in_wall"])
    return len(times) - 1 - int(held[::-1].argmax())


def _before_empty(run: StoredResult, times: np.ndarray) -> np.ndarray:
    """Leave out the last outputs if the drug has by then left both the coating and the wall."""
    held, gone = (
        np.interp(times, run.series["time"], run.series[n]) for n in ("in_wall", "released")
    )
    is_shown = (held > _EMPTY * held.max()) | (gone < 1 - _EMPTY)
    return times[: 1 + np.flatnonzero(is_shown).max(initial=1)]


def withdrawal(case: Case) -> float:
    """Give the time after which the metal, or the balloon, is gone."""
    return min((stage.start for stage in physics_of(case).stages[1:]), default=np.inf)


def moments_of(times: np.ndarray, peak: float | None) -> list[int]:
    """Choose the last output, the one nearest the wall's peak, and others far from those."""
    if len(times) == 1:
        return [0]
    chosen = {len(times) - 1}
    if peak:
        chosen.add(1 + int(np.abs(np.log(times[1:] / peak)).argmin()))
    while len(chosen) < min(_MOST_TIMES, len(times) - 1):
        chosen.add(max(range(1, len(times)), key=lambda k: min(abs(k - c) for c in chosen)))
    return sorted(chosen)
