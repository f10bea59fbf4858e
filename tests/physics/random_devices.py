"""Seeded random devices: any mix of topcoats, solid drug, degradation, a balloon and wall laws."""

import numpy as np

import stentfem


def random_device(seed, linear=False):
    """Return a random case, with values within a factor of 3 to 100 of the reference cases'."""
    rng = np.random.default_rng(seed)

    def near(value, factor):
        return value * factor ** rng.uniform(-1, 1)

    def maybe(chance=0.5):
        return rng.random() < chance

    def coat(thickness, diffusivity):
        return {
            "thickness": f"{thickness} m",
            "diffusivity": f"{diffusivity} m^2/s",
            "partition": near(10, 30) if maybe() else 1,
        }

    load, diffusivity = near(100, 3), near(4e-16, 10)
    coating = coat(near(1e-5, 2), diffusivity) | {"initial": f"{load} mol/m^3"}
    coating |= {"permeability": f"{near(2e-7, 100)} m/s"} if maybe(0.8) else {}
    coating |= {"burst": rng.uniform(0, 0.2), "trapped": rng.uniform(0, 0.2)} if maybe(0.2) else {}
    topcoats = [
        coat(near(7e-7, 7), near(5e-17, 30))
        | {"name": f"top{index}", "initial": f"{near(10, 10) * maybe(0.3)} mol/m^3"}
        for index in range(rng.choice([0, 0, 1, 1, 2]))
    ]
    wall = [
        {
            "name": name,
            "thickness": f"{near(3e-4, 2)} m",
            "diffusivity": f"{near(1e-11, 5)} m^2/s",
            "porosity": rng.uniform(0.2, 0.9),
            "hindrance": rng.uniform(0, 1) if maybe() else 1,
            "decay": f"{near(2e-5, 30) * maybe()} 1/s",
        }
        | ({"cells": {"rate": f"{near(2e-5, 10)} 1/s", "partition": 15}} if maybe(0.3) else {})
        for name in ("media", "adventitia")[: rng.choice([0, 1, 1, 2, 2])]
    ]
    if len(wall) > 1 and maybe(0.7):
        wall[1] |= {"permeability": f"{near(5e-8, 10)} m/s", "sieving": rng.uniform(0, 1)}
    tables = {
        "geometry": {"kind": "interval"},
        "coating": coating,
        "topcoat": topcoats,
        "wall": wall,
    }
    tables["time"] = {"outputs": ["1 h", "6 h", "1 day", "7 day", "21 day", "60 day"]}
    if wall:
        tables["flow"] = {"velocity": f"{near(2e-8, 4)} m/s"}
        tables["boundary"] = {"outer": "sink" if maybe() else "outflow"}
    if linear:
        return stentfem.Case(**tables)

    if maybe(0.6):
        solubility, rate = load / near(20, 15), near(2e-4, 100)
        coating["solid"] = {"solubility": f"{solubility} mol/m^3", "rate": f"{rate} 1/s"}
    if maybe(0.35):
        coating["diffusivity"] = f"{diffusivity / near(100, 30)} m^2/s"
        final = f"{diffusivity} m^2/s"
        coating["degradation"] = {"rate": f"{near(0.3, 5)} 1/day", "final_diffusivity": final}
    if wall and maybe():
        rates = {"on_rate": f"{near(1, 10)} m^3/(mol*s)", "off_rate": f"{near(2e-3, 10)} 1/s"}
        wall[0]["binding"] = [{"name": "matrix", "capacity": f"{near(0.2, 3)} mol/m^3", **rates}]
    if maybe(0.35):
        tables["balloon"] = {
            "inflation": f"{near(60, 3)} s",
            "retained": rng.uniform(0, 1) * maybe(),
        }
        tables["time"]["outputs"] = ["20 s", "10 min", "1 h", "1 day", "7 day", "28 day"]
        if wall:
            conditions = ["sink", "sealed", {"permeability": f"{near(3e-7, 30)} m/s"}]
            tables["boundary"]["lumen"] = conditions[rng.integers(3)]
    return stentfem.Case(**tables)
