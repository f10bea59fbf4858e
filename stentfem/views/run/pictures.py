"""Draw a run's pictures from its folder. A picture that fails only adds a warning."""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from stentfem.case import Case
from stentfem.errors import SolveError
from stentfem.results.storage.folder import FILES, draft_of, own_files, write_json
from stentfem.results.storage.stored import StoredResult, load_result
from stentfem.views.wording import is_whole_stent

PICTURES = tuple(name for name in FILES["run"] if name.endswith(".png"))
_NONE_DRAWN = "No pictures were drawn"


def draw(folder: Path, case: Case, summary: dict[str, Any]) -> None:
    """Draw the pictures that a finished run's folder lacks, and add any warnings to its summary."""
    started, before = time.perf_counter(), own_files(folder)
    warnings = [w for w in summary["warnings"] if not w.startswith((*PICTURES, _NONE_DRAWN))]
    warnings += draw_run(folder, case, set(PICTURES) - before)
    if warnings != summary["warnings"] or own_files(folder) != before:
        summary["warnings"] = warnings
        summary["timings"]["write"] += time.perf_counter() - started
        with suppress(SolveError):  # the pictures may have filled the disk
            write_json(folder / "summary.json", summary)


def draw_run(
    folder: Path, case: Case, names: Collection[str] = PICTURES, into: Path | None = None
) -> list[str]:
    """Draw the named pictures that suit the case, and return a warning for each that fails."""
    try:
        run = load_result(folder)
        painters = _painters(run, case)
    except Exception as error:
        return [f"{_NONE_DRAWN}: {_reason(error)}"]
    warnings = []
    for name in (name for name in painters if name in names):
        path = (into or folder) / name
        try:
            painters[name](path, run, case)
        except Exception as error:
            warnings.append(f"{name} was not drawn: {_reason(error)} The results are intact.")
        finally:  # a renderer that was stopped cannot remove its own draft
            with suppress(OSError):
                draft_of(path).unlink()
    return warnings


def _reason(error: Exception) -> str:
    cause = error.__context__ if isinstance(error.__context__, OSError) else error
    text = str(cause) if isinstance(cause, SolveError) else f"{type(cause).__name__}: {cause}"
    return f"{text.rstrip('. :')}."


def _painters(
    run: StoredResult, case: Case
) -> dict[str, Callable[[Path, StoredResult, Case], None]]:
    """Return, by file name, the drawing function of each picture that applies to this run."""
    from stentfem.views.blood import picture as blood
    from stentfem.views.blood import shear
    from stentfem.views.run import curves, maps, occupancy, profiles
    from stentfem.views.stent import curves as stent_curves
    from stentfem.views.stent import maps as stent_maps
    from stentfem.views.stent import scene

    timed, is_stent = len(run.series["time"]) > 2, is_whole_stent(run.summary)
    has_maps, has_sites = is_stent and bool(case.wall), bool(curves.binding_sites(case))
    has_shear = run.summary.get("blood", {}).get("inlet_shear") is not None
    suited = {
        "release.png": timed and curves.release,
        "wall.png": timed and bool(case.wall) and curves.wall,
        "occupancy.png": timed and has_sites and occupancy.occupancy,
        "probes.png": timed and bool(case.probe) and curves.probes,
        "profiles.png": profiles.profiles,
        "fields.png": run.summary["mesh"]["dimension"] > 1 and not is_stent and maps.fields,
        "blood.png": bool(case.blood) and blood.plume,
        "wall_shear.png": has_shear and shear.shear,
        "stent-maps.png": has_maps and stent_maps.maps,
        "stent-dose.png": has_maps and stent_curves.dose,
        "stent-threshold.png": has_maps and timed and has_sites and stent_curves.threshold,
        "stent-cutaway.png": is_stent and scene.cutaway,
    }
    return {name: painter for name, painter in suited.items() if callable(painter)}
