"""A square strut and a round one in flowing blood, each on the wall and standing off it.

A strut on the wall feeds it directly. One that stands off feeds it only by way of the blood, and
most of its drug is swept downstream. All values are illustrative.
"""

import numpy as np
from _demo import Demo

import stentfem
from stentfem.views.blood.section import BloodSection, add_key, scales_of

demo = Demo(__file__, __doc__)
STRUT = {"strut_width": "120 um", "strut_thickness": "120 um", "count": 1, "length": "3 mm"}
changes = {
    "coating": {"thickness": "10 um", "diffusivity": "1e-16 m^2/s", "permeability": "1e-6 m/s"},
    "time.outputs": ["6 h", "1 day", "7 day"],
    "accuracy": {"tolerance": 0.1, "estimate": False} if demo.quick else {"tolerance": 1e-2},
}
SEATS = {"apposed": {"embedding": 0.1}, "malapposed": {"gap": "10 um"}}

results = {}
for seat, keys in SEATS.items():
    for shape in ("square", "round"):
        geometry = {"kind": "struts", "lumen_radius": "1.5 mm", "shape": shape} | STRUT | keys
        case = stentfem.load_case("blood", changes | {"geometry": geometry})
        results[f"{shape}-{seat}"] = stentfem.simulate(case)

COLUMNS = {
    "peak in wall (%)": ("peak_in_wall", 0.01),
    "exposure (min x load)": ("area_under_curve", 60),
    "by way of blood (%)": ("via_blood", 0.01),
    "low shear (%)": ("low_shear_share", 0.01),
    "separation (mm)": ("separation", 1e-3),
    "reattachment (mm)": ("reattachment", 1e-3),
}
rows = []
for name, result in results.items():
    demo.write(name, result)
    found = result.summary["headline"]
    cells = {
        heading: "nowhere" if found[key] is None else found[key] / unit
        for heading, (key, unit) in COLUMNS.items()
    }
    rows.append({"strut": name} | cells)
demo.table("struts", "One strut at y = 1.5 mm, over 7 days", rows)


def draw(*axes):
    """Draw the four sections, with the colour bars in the last row of axes."""
    cuts = [
        BloodSection(stentfem.load_result(demo.folder / name), r.case)
        for name, r in results.items()
    ]
    windows = np.array([cut.window(cut.struts, 0.45) for cut in cuts])
    window = np.array([windows[:, 0].min(axis=0), windows[:, 1].max(axis=0)])
    scales = scales_of(cuts)
    axes[0].figure.set_size_inches(11.5, 8.15)
    axes[0].get_gridspec().set_height_ratios([1, 1, 0.06])
    for axis, name, cut in zip(axes, results, cuts, strict=False):
        cut.draw(axis, window, scales)
        axis.set_title(f"{name.replace('-', ', ').capitalize()}, {cut.moment}")
    add_key(axes[4:], scales, cuts[0])


demo.figure("blood_flow", draw, 3, 2)
