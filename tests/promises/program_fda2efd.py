"""A user's program on the interface that release fda2efd added. It prints its findings as JSON.

The output of that release is kept in fda2efd.json, and must never be written again. Runs in 2-D and
3-D have a loose tolerance to save time, so their numbers are recorded to few digits.
"""

import json
from pathlib import Path

from findings import command, folder, found, keys, last, print_found

import stentfem

D, BURST, BARRIER = "coating.diffusivity", "coating.burst", "topcoat.barrier.thickness"
COATING = {"thickness": "8 um", "diffusivity": "1e-16 m^2/s", "permeability": "1 um/s"}
MEDIA = {"name": "media", "thickness": "0.15 mm", "diffusivity": "1e-11 m^2/s"}
STRUT = {"lumen_radius": "1.5 mm", "strut_width": "80 um", "strut_thickness": "80 um"}
ROUGH = {"time": {"outputs": ["1 day"]}, "accuracy": {"tolerance": 0.1, "estimate": False}}
LAYERS = """
Point(1) = {-0.008, 0, 0}; Point(2) = {0, 0, 0}; Point(3) = {0.15, 0, 0}; Point(4) = {1, 0, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Transfinite Curve{1, 2, 3} = 9;
Physical Curve("Polymer") = {1}; Physical Curve("Tissue") = {2}; Physical Curve("Fat") = {3};
"""


def shares(result):
    """Return a run's final shares of the load, and the names of its columns and summary entries."""
    final = {name: result.series[name][-1] for name in ("time", "released", "in_wall", "lost")}
    return [final, keys(dict(result.series)), keys(result.summary)]


def rough_shares(result):
    return [round(result.series["released"][-1], 2), *shares(result)[1:]]


def coatings():
    for name in ("topcoat", "degrading"):
        found[name] = shares(stentfem.simulate(stentfem.load_case(name)))
    balloon = stentfem.load_case("balloon", {"time.outputs": ["60 s", "10 min"]})
    found["balloon"] = shares(stentfem.simulate(balloon))
    found["balloon's case"] = [balloon.balloon.inflation, balloon.coating.solid.rate]
    changes = {"coating.partition": 2, "wall.media.decay": "1e-5 1/s", "wall.media.hindrance": 0.5}
    case = stentfem.load_case("paper-1d", changes)
    found["decay"] = shares(result := stentfem.simulate(case))
    found["exact"] = last(stentfem.exact_solution(case, times=["1 h"]))
    found["sample"] = [result.sample("free", [0, "100 um"], time="1 h"), result.wall_shear is None]
    found["shown"] = [bool(repr(case)), "<table" in result._repr_html_()]
    found["plot"] = len(result.plot("released", "media.cells").axes)


def geometries():
    pattern = {"crowns": 0, "rings": 1, "length": "0.4 mm"}
    stent = stentfem.Case(
        geometry={"kind": "stent", **STRUT, **pattern},
        coating=COATING | {"load": "2 ug"},
        wall=[MEDIA],
        **ROUGH,
    )
    found["stent"] = rough_shares(stentfem.simulate(stent, output="stent", plots=False))

    blood = {"mean_velocity": "0.02 m/s", "viscosity": "3.5 mPa*s", "density": "1060 kg/m^3"}
    row = stentfem.Case(
        geometry={"kind": "struts", **STRUT, "count": 1, "length": "1 mm", "embedding": 0.5},
        coating=COATING,
        blood=blood | {"diffusivity": "2e-9 m^2/s", "low_shear": "0.1 Pa"},
        wall=[MEDIA],
        **ROUGH,
    )
    result = stentfem.simulate(row, output="blood", plots=False)
    stored = stentfem.load_result("blood")
    found["blood"] = [*rough_shares(result), keys(dict(result.wall_shear))]
    found["stored blood"] = [keys(dict(stored.wall_shear)), keys(dict(stored.grid("blood").steady))]

    Path("layers.geo").write_text(LAYERS)
    groups = {"names": {"coating": "Polymer", "media": "Tissue"}, "ignore": ["Fat"]}
    drawn = stentfem.Case(
        geometry={"kind": "file", "path": "layers.geo", "unit": "mm", **groups},
        coating=COATING,
        wall=[MEDIA],
        mesh={"refine": True},
        time={"outputs": ["1 day"]},
    )
    found["mesh file"] = shares(stentfem.simulate(drawn))


def designs():
    case = stentfem.load_case("topcoat")
    goal = {"maximise": BARRIER, "require": ["time_to_50<=10 day"]}
    best = stentfem.optimise(case, {BARRIER: ("0.2 um", "10 um")}, **goal, output="op", plots=False)
    found["optimum"] = {
        "is": [best.feasible, best.case.topcoat[0].thickness, best.series["released"][-1]],
        "keys": [keys(dict(each)) for each in (best.parameters, best.trials, best.summary)],
    }
    bench = stentfem.load_case("elution")
    least = stentfem.optimize(
        bench, {BURST: (0, 0.9)}, minimize=BURST, require="released@1 day>=0.5"
    )
    found["least burst"] = least.case.coating.burst
    both = stentfem.compare({"a": stentfem.simulate(case), "b": stentfem.simulate(best.case)})
    found["comparison"] = [both.results["time_to_50"], keys(dict(both.summary))]
    grid = stentfem.sweep(bench, {BURST: [0.1, 0.2]}, plot=["released@1 day"])
    found["sweep"] = grid.summary["plot"]


def lab_data():
    Path("left.csv").write_text("Time (h),Drug (ug)\n1,108\n6,90\n24,60\n96,24\n")
    found["remaining"] = stentfem.read_data(
        "left.csv", release_kind="remaining", load="120 ug"
    ).values
    Path("spread.csv").write_text("Time (h),Release,SD\n1,10%,0.02\n6,25%,0.03\n24,50%,0.04\n")
    found["deviations"] = stentfem.read_data("spread.csv", sd_unit="fraction").sd


def commands():
    found["schema"] = "coating" in json.loads(command("schema"))["properties"]
    command("schema", "-o", "schema.json", "--overwrite")
    for name in ("everolimus", "malapposed", "overlapping", "paclitaxel-balloon", "sirolimus"):
        command("new", name)
    for name, burst in (("a", 0.1), ("b", 0.2)):
        command("run", "elution", "--set", f"{BURST}={burst}", "-o", name, "--no-plots")
    command("compare", "a", "b", "--no-plots")
    goal = ("--minimise", BURST, "--require", "released@1 day>=50%")
    command("optimise", "elution", "--over", f"{BURST}=0..0.9", *goal, "--no-plots")
    command("optimize", "elution", "--over", f"{BURST}=0..0.9", *goal, "--no-plots", "--resume")
    command(
        *("fit", "elution", "left.csv", "--vary", D, "--no-plots"),
        *("--release-kind", "remaining", "--load", "120 ug"),
    )
    command("report", "comparison", "--workbook", "comparison/book.xlsx", "--overwrite")
    for name in ("stent", "blood", "op", "optimum", "comparison"):
        folder(name)


coatings()
geometries()
designs()
lab_data()
commands()
print_found()
