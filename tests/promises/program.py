"""A user's program on the whole public interface of release 0.1.0. It prints its findings as JSON.

The output of that release is kept in 0.1.0.json, and must never be written again. A release that
offers more adds a program of its own.
"""

from pathlib import Path

import numpy as np
from findings import command, folder, found, keys, last, print_found

import stentfem

D, BURST = "coating.diffusivity", "coating.burst"
DATA = "Lot;Zeit;Menge;Streuung\n" + "".join(
    f"A;{hours};{percent};1,5\nB;{hours};1;1\n"
    for hours, percent in [(1, "10,9"), (6, "18,7"), (24, "33,5"), (96, "60,8"), (336, "86,6")]
)


def cases():
    import ufl

    case = stentfem.load_case("paper-1d", {D: "2e-16 m^2/s"})
    found["case"] = [case.coating.thickness, case.wall[0].porosity, case.dimension]
    found["times"] = case.time.times
    x, t = stentfem.symbols(1)
    graded = {
        "coating.initial": lambda x: 1 - x / 12.6e-6,
        "wall.media.diffusivity": 2.5e-10 * ufl.exp(-x[0] / 1e-3),
        "probe.outer": None,
    }
    sources = {"free": 1e-9 * ufl.exp(-t / 3600)}
    found["graded"] = last(stentfem.simulate(case.replace(graded), sources=sources).series)
    built = stentfem.Case(
        geometry={"kind": "interval"},
        coating={"thickness": "8 um", "diffusivity": "1e-15 m^2/s", "permeability": "1 um/s"},
        wall=[{"name": "blood", "thickness": "0.3 mm", "diffusivity": "1e-11 m^2/s"}],
        time={"end": "1 day"},
    )
    found["built"] = last(stentfem.simulate(built).series)
    for name in ("binding", "two-layers", "paper-1d-groups"):
        result = stentfem.simulate(stentfem.load_case(name))
        found[name] = [last(result.series), keys(result.summary)]
    found["errors"] = [
        issubclass(stentfem.InputError, ValueError),
        issubclass(stentfem.SolveError, RuntimeError),
    ]
    return case


def results(case):
    from mpi4py import MPI

    shares = []
    options = {"comm": MPI.COMM_SELF, "plots": False, "overwrite": True, "resume": False}
    result = stentfem.simulate(
        case, output="run", progress=lambda _, share: shares.append(share), **options
    )
    found["result"] = {
        "is": [isinstance(result, stentfem.Result), result.case == case, bool(shares)],
        "series": last(result.series),
        "peak": result.summary["headline"]["peak_in_wall"],
        "times": result.times,
        "sample": result.sample("free", [0, 1e-4], time=3600),
        "field": result.field("free", time=3600, layer="media").x.array.max(),
    }
    result.write("written", plots=False, overwrite=True)
    stored = stentfem.load_result("written")
    grid = stored.grid("wall")
    found["stored"] = {
        "is": [stored.folder.name, stored.case == case, stored.summary["complete"], grid.topology],
        "series": last(stored.series),
        "grid": [grid.times, grid.points.max(), grid.cells.ndim, keys(dict(grid.steady))],
        "fields": {name: values[-1].max() for name, values in grid.fields.items()},
    }
    found["report"] = stentfem.report("run", comm=MPI.COMM_SELF).name
    found["exact"] = last(stentfem.exact_solution(case, times=[3600.0]))
    found["profile"] = stentfem.exact_profile(case, "free", x=[0, 1e-4], times=[3600.0])
    norms = stentfem.error_norms(result, {"free": 0.0})["free"]
    found["norms"] = [norms.l2[-1], norms.linf_l2, len(norms.h1), norms.l2_h1 > 0]


def studies():
    bench = stentfem.load_case("elution")
    Path("data.csv").write_text(DATA)
    reading = {"time_unit": "h", "time_column": "Zeit", "release_column": "Menge"}
    reading |= {"release_unit": "percent", "sd_column": 4, "where": {"Lot": "A"}, "pool": False}
    data = stentfem.read_data("data.csv", decimal="comma", sheet=None, max_size=1, **reading)
    found["data"] = [data.times, data.values, data.sd, data.unit, bool(data.notes)]
    fit = stentfem.fit(bench, data, [D, BURST], quantity="released", weighted=True)
    found["fit"] = {
        "parameters": {path: list(each) for path, each in fit.parameters.items()},
        "numbers": [fit.case.coating.burst, fit.rmse, fit.f2, list(fit.warnings)],
        "columns": last(fit.series),
    }
    grid = stentfem.sweep(bench, {D: np.array([1e-17, 2e-17]), "coating.thickness": "9, 11 um"})
    found["sweep"] = [grid.columns["released"], grid.columns["status"], keys(dict(grid.summary))]
    ranges = {D: (1e-17, 2e-17, "log"), "coating.thickness": ("10 um", "15 um")}
    spread = stentfem.sensitivity(bench, ranges, samples=8)
    found["sensitivity"] = [keys(dict(spread.indices)), spread.bands["released.p95"][-1]]


def commands():
    Path("my.toml").write_text(command("new", "paper-2d"))
    coarse = ["--set", "mesh={coating_cells=4, wall_cells=4, width_cells=4}"]
    command("--version")
    command("check", "my.toml")
    command("run", "absent.toml")
    command("mesh", "my.toml", *coarse, "-o", "my.msh", "--overwrite")
    command("run", "my.toml", *coarse, "-o", "2-D", "--no-plots")
    command("run", "my.toml", *coarse, "--output", "2-D", "--no-plots", "--resume")
    command(
        *("fit", "elution", "data.csv", "--vary", D, "--time-unit", "h", "--where", "Lot=A"),
        *("--release-column", "Menge", "--sd-column", "4", "--weighted", "--no-plots"),
    )
    command("sweep", "elution", "--over", f"{D}=1e-17..1e-16 m^2/s:2:log", "-o", "sw", "--no-plots")
    command(
        *("sensitivity", "elution", "--over", f"{BURST}=0..0.2", "--samples", "8"),
        *("-o", "se", "--no-plots"),
    )
    command("report", "fit")
    for name in ("run", "2-D", "fit", "sw", "se"):
        folder(name)


results(cases())
studies()
commands()
print_found()
