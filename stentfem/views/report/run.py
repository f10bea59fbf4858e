"""The values for templates/run.html."""

import tempfile
from pathlib import Path

import numpy as np

from stentfem.physics import physics_of
from stentfem.results.meanings import meaning
from stentfem.results.storage.folder import BLOOD_FILES
from stentfem.results.storage.stored import load_result
from stentfem.views import wording
from stentfem.views.report.inputs import Inputs
from stentfem.views.report.page import read_png
from stentfem.views.report.sections import Summary, TemplateValues, checks, figures
from stentfem.views.report.stent import captions
from stentfem.views.run.outputs import output_rows, output_table
from stentfem.views.run.pictures import draw_run

_CAPTIONS = {
    "release.png": "The drug that has left the coating, as a share of the load.",
    "fields.png": "Maps of the drug. Coating and wall have a colour scale each.",
    "blood.png": "The blood's streamlines and drug, and the free drug in any wall, at true scale. "
    "Each eddy has streamlines of its own, so their spacing there does not show the speed.",
    "wall_shear.png": "The shear on the bare wall. It is negative where the blood flows backward.",
    "wall.png": "The drug in the wall.",
    "occupancy.png": "The share of each kind of binding site that holds drug, and where.",
    "profiles.png": "The concentrations through the wall, at the output times.",
    "probes.png": "The concentrations at the probes.",
}
_MOST_TIMES = 20


def run(folder: Path, summary: Summary, inputs: Inputs) -> TemplateValues:
    stored, units, case = load_result(folder), inputs.units, inputs.case
    series = stored.series
    groups = summary["groups"] or {}
    ranks, seconds = summary["ranks"], sum(summary["timings"].values())
    facts = [
        ("Lowest value of a field, over its largest", f"{summary['minimum']:.2g}"),
        ("Time integrator", summary["integrator"]),
        ("Cost", f"{seconds:.1f} s on {ranks} rank{'s' * (ranks > 1)}"),
    ]
    rows = wording.result_rows(summary, units)
    errors = wording.headline_errors(summary, units)
    return {
        "end": units.duration(series["time"][-1]),
        "outputs": case and output_table(case, series, summary, stored.series_errors, _MOST_TIMES),
        "headline": [(*row, errors.get(row[0], "")) for row in rows] if errors else rows,
        "headline_header": ("Result", "Value", "Numerical error") if errors else None,
        "stent": wording.stent_rows(summary, inputs.dimensionless),
        "blood": wording.blood_rows(summary, inputs.dimensionless),
        "groups": [(wording.GROUPS.get(key, key), f"{value:.4g}") for key, value in groups.items()],
        "checks": checks(summary, facts),
        **_figures(folder, inputs, captions(summary, _usual(summary))),
        **_balance(series, inputs, summary["sources"]),
    }


def _usual(summary: Summary) -> dict[str, str]:
    """With no blood, a picture that has the name of one of the blood's is the user's own."""
    absent = () if "blood" in summary else BLOOD_FILES
    return {name: caption for name, caption in _CAPTIONS.items() if name not in absent}


def _figures(folder: Path, inputs: Inputs, wanted: dict[str, str]) -> TemplateValues:
    """Pictures that the folder lacks are drawn for the page, and are not added to the folder."""
    missing, remarks = {name for name in wanted if not read_png(folder / name)}, []
    with tempfile.TemporaryDirectory() as scratch:
        if inputs.case:
            remarks = draw_run(folder, inputs.case, missing, Path(scratch))
        return {"figures": figures(wanted, folder, Path(scratch)), "remarks": remarks}


def _balance(series: dict[str, np.ndarray], inputs: Inputs, sources: list[str]) -> TemplateValues:
    times, case, units = series["time"], inputs.case, inputs.units
    rows = output_rows(case, series, _MOST_TIMES).tolist() if case else []
    rows = sorted({*rows, len(times) - 1})
    names: tuple[str, ...] = ("released", "in_wall", "lost_to_blood", "lost_outward")
    names += physics_of(case).losses if case else ()
    shares = {meaning(name).label: series[name] for name in names if series[name].any()}
    if sources:
        kept = series["in_wall"] + series["lost"] - series["released"]
        shares["From sources"] = series["balance_error"] + kept
    cells = [
        (
            units.duration(times[row]),
            *(wording.percent(column[row]) for column in shares.values()),
            f"{series['balance_error'][row]:.1e}",
        )
        for row in rows
    ]
    return {
        "balance": cells,
        "balance_header": ("Time", *shares, "Imbalance"),
        "sources": ", ".join(sources or ()),
    }
