"""The values that fill templates/run.html, the report of a single run."""

import tempfile
from pathlib import Path

import numpy as np

from stentfem.case.display_units import Units
from stentfem.physics import physics_of
from stentfem.results.meanings import meaning
from stentfem.results.rows import output_rows
from stentfem.results.storage.folder import BLOOD_FILES
from stentfem.results.storage.stored import load_result
from stentfem.views import wording
from stentfem.views.report.inputs import Inputs
from stentfem.views.report.page import read_png
from stentfem.views.report.sections import TemplateValues, checks, figures, results
from stentfem.views.run.outputs import output_table
from stentfem.views.run.pictures import draw_run
from stentfem.views.wording import Summary, Table

_CAPTIONS = {
    "release.png": "Elution: the drug that has left the coating, as a share of the load.",
    "fields.png": "Maps of the drug. The coating and the wall have separate colour scales.",
    "blood.png": "Streamlines, the drug in the blood and any free drug in the wall, to scale. "
    "Extra streamlines are drawn in each eddy, so their spacing there does not show the speed.",
    "wall_shear.png": "Wall shear stress between the struts. It is negative in backward flow.",
    "wall.png": "The drug in the wall.",
    "occupancy.png": "Occupancy: the share of each kind of binding site that holds drug.",
    "profiles.png": "The concentrations through the wall, at the output times.",
    "probes.png": "The concentrations at the probes.",
}
_MOST_TIMES = 20


def run(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    stored, units, case = load_result(folder), inputs.units, inputs.case
    series, groups = stored.series, summary["groups"] or {}
    facts = [
        ("Lowest value of a field, over its largest", f"{summary['minimum']:.2g}"),
        *wording.limiter_rows(summary),
        ("Time integrator", summary["integrator"]),
        wording.cost_row(summary),
    ]
    errors = {
        meaning(key).label: wording.result_unit(key, summary["headline"][key], units).text(error, 1)
        for key, error in (summary.get("headline_errors") or {}).items()
        if error
    }
    rows = results(summary, units)
    return {
        "end": units.duration(series["time"][-1]),
        "outputs": case and output_table(case, series, summary, stored.series_errors, _MOST_TIMES),
        "headline": [(*row, errors.get(row[0], "")) for row in rows] if errors else rows,
        "headline_header": ("Result", "Value", "Numerical error") if errors else None,
        "stent": wording.stent_rows(summary, units),
        "blood": wording.blood_rows(summary, units),
        "groups": [(wording.GROUPS.get(key, key), f"{value:.4g}") for key, value in groups.items()],
        "checks": checks(summary, facts),
        "balance": _balance(series, units, bool(summary["sources"])),
        "sources": ", ".join(summary["sources"] or ()),
        **_figures(folder, inputs, _captions(summary)),
    }


def _captions(summary: Summary) -> dict[str, str]:
    """Return the captions of a run's pictures by file name, in the order of the page."""
    absent = () if "blood" in summary else BLOOD_FILES  # such a file would be the user's own
    usual = {name: caption for name, caption in _CAPTIONS.items() if name not in absent}
    if not wording.is_whole_stent(summary):
        return usual
    repeated = " The piece that was solved is repeated." * summary["stent"]["endless"]
    cutaway = "The stent in its artery, cut away, at the output time when the wall holds most drug."
    cutaway = cutaway if "peak_in_wall" in summary["headline"] else "The stent."
    first = {
        "stent-cutaway.png": cutaway + repeated,
        "release.png": usual["release.png"],
        "stent-maps.png": f"The wall unrolled, each layer averaged over its thickness.{repeated}",
        "stent-dose.png": f"Each layer along the artery, averaged round the artery.{repeated}",
        "stent-threshold.png": "The share of each layer, between the stent's ends, in which the "
        "occupancy of a binding site is under its threshold.",
    }
    radial = "The concentrations on a radial line through the middle of a strut."
    return first | usual | {"profiles.png": radial}


def _figures(folder: Path, inputs: Inputs, wanted: dict[str, str]) -> TemplateValues:
    """Return the report's pictures. Missing ones are drawn afresh, but not saved in the folder."""
    missing, remarks = {name for name in wanted if not read_png(folder / name)}, []
    with tempfile.TemporaryDirectory() as scratch:
        if inputs.case:
            remarks = draw_run(folder, inputs.case, missing, Path(scratch))
        return {"figures": figures(wanted, folder, Path(scratch)), "remarks": remarks}


def _balance(series: dict[str, np.ndarray], units: Units, has_sources: bool) -> Table:
    """Tabulate where the drug is at each output time, as percentages of the load."""
    times, case = series["time"], units.case
    rows = output_rows(case, series, _MOST_TIMES).tolist() if case else []
    names: tuple[str, ...] = ("released", "in_wall", "lost_to_blood", "lost_outward")
    names += physics_of(case).losses if case else ()
    shares = {meaning(name).label: series[name] for name in names if series[name].any()}
    imbalance = series["balance_error"]
    if has_sources:
        shares["From sources"] = imbalance + series["in_wall"] + series["lost"] - series["released"]
    table = Table([("Time", *shares, "Imbalance")])
    for row in sorted({*rows, len(times) - 1}):
        cells = (wording.PERCENT.text(round(column[row], 12)) for column in shares.values())
        table.append((units.duration(times[row]), *cells, f"{imbalance[row]:.1e}"))
    return table
