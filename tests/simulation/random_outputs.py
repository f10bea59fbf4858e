"""Seeded random devices with every coating law, each with two unrelated sets of output times."""

import numpy as np

import stentfem

DAY = 86400.0


def random_pair(seed, kind="interval", tolerance=1e-3):
    """Give one device twice. The second time, outputs are added, moved or dropped."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def maybe(chance):
        return rng.random() < chance

    thickness, dose = between(2e-6, 1.5e-5), between(0.2, 2)
    coating = {"thickness": f"{thickness} m", "dose": f"{dose} ug/mm^2"}
    coating["diffusivity"] = f"{(diffusivity := between(1e-18, 1e-15))} m^2/s"
    if maybe(0.6):
        coating["permeability"] = f"{between(1e-8, 1e-5)} m/s"
    if maybe(0.3):
        coating["partition"] = between(1, 30)
    if maybe(0.2):
        coating |= {"burst": rng.uniform(0, 0.2), "trapped": rng.uniform(0, 0.15)}
    if maybe(0.35):
        solubility = dose * 1e-3 / thickness / 0.9 / between(2, 30)
        coating["solid"] = {"solubility": f"{solubility} mol/m^3"}
        coating["solid"]["rate"] = f"{between(1e-5, 1e-2)} 1/s"
    if maybe(0.3):
        coating["diffusivity"] = f"{diffusivity / between(1, 100)} m^2/s"
        coating["degradation"] = {"rate": f"{between(0.05, 1)} 1/day"}
        coating["degradation"]["final_diffusivity"] = f"{diffusivity * between(10, 1000)} m^2/s"
    tables = {"geometry": {"kind": kind}, "coating": coating, "drug": {"molar_mass": "900 g/mol"}}
    if maybe(0.3):
        topcoat = {"name": "top", "thickness": f"{between(2e-7, 2e-6)} m"}
        topcoat |= {"diffusivity": f"{between(1e-17, 1e-14)} m^2/s", "partition": between(0.5, 5)}
        tables["topcoat"] = [topcoat | ({"dose": f"{dose / 5} ug/mm^2"} if maybe(0.4) else {})]
    if maybe(0.2):
        tables["balloon"] = {"inflation": f"{between(30, 180)} s", "retained": rng.uniform(0, 0.5)}

    wall = [
        {
            "name": name,
            "thickness": f"{between(1.5e-4, 6e-4)} m",
            "diffusivity": f"{between(1e-12, 2e-10)} m^2/s",
            "porosity": rng.uniform(0.25, 0.9),
        }
        | ({"decay": f"{between(1e-7, 1e-3)} 1/s"} if maybe(0.25) else {})
        | ({"cells": {"rate": f"{between(1e-6, 1e-4)} 1/s", "partition": 15}} if maybe(0.2) else {})
        for name in ("media", "adventitia")[: rng.integers(1, 3)]
    ]
    if maybe(0.55):
        site = {"name": "site", "on_rate": f"{between(1, 800)} m^3/(mol*s)"}
        site |= {"off_rate": f"{between(1e-4, 1e-2)} 1/s"}
        wall[0]["binding"] = [site | {"capacity": f"{between(2e-3, 0.3)} mol/m^3"}]
    tables |= {"wall": wall, "boundary": {"outer": "sink"}, "accuracy": {"tolerance": tolerance}}
    if maybe(0.5):
        tables["flow"] = {"velocity": f"{between(5e-9, 6e-8)} m/s"}
        tables["boundary"]["outer"] = "outflow" if maybe(0.4) else "sink"
    if kind == "struts":
        size = f"{between(6e-5, 1.5e-4)} m"
        tables["geometry"] |= {"strut_width": size, "strut_thickness": size}
        tables["geometry"] |= {"spacing": "0.8 mm", "embedding": rng.uniform(0.2, 0.8)}

    end = between(1, 180) * DAY
    return [
        stentfem.Case(**tables, time={"outputs": [f"{time} s" for time in (*earlier, end)]})
        for earlier in (
            sorted(between(0.02 * end, 0.9 * end) for _ in range(rng.integers(0, 3))),
            sorted(between(60, 0.9 * end) for _ in range(rng.integers(1, 6))),
        )
    ]


def disagreements(one, other):
    """By headline result, the difference between two runs over the sum of their error bars."""
    found = {}
    for name, value in one.summary["headline"].items():
        values = [value, other.summary["headline"][name]]
        bars = sum(each.summary["headline_errors"][name] or 0 for each in (one, other))
        # A time that one run just reaches may lie past the end in the other.
        first, second = (one.times[-1] if each is None else each for each in values)
        found[name] = abs(first - second) / (bars + 1e-300)
    return found
