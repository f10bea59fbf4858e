"""Seeded random linear 1-D cases, and their error against the exact solution."""

import numpy as np
from reference import worst_error

import stentfem


def random_case(seed, tolerance):
    """Up to three layers; diffusivities within 1000 times the paper's, Péclet numbers to 50."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    wall, depth, resistance = [], 0.0, 0.0
    for index in range(rng.choice([0, 1, 1, 2, 3])):
        thickness, diffusivity = between(2e-5, 1e-3), between(2.5e-13, 2.5e-7)
        depth, resistance = depth + thickness, resistance + thickness / diffusivity
        layer = {
            "name": f"layer{index}",
            "thickness": f"{thickness} m",
            "diffusivity": f"{diffusivity} m^2/s",
            "porosity": rng.uniform(0.1, 0.9),
        }
        if rng.random() < 0.7:
            layer["cells"] = {"rate": f"{between(1e-7, 1e-2)} 1/s", "partition": between(0.5, 100)}
        if index and rng.random() < 0.5:
            layer["permeability"] = f"{between(1e-9, 1e-5)} m/s"
        wall.append(layer)
    coat = between(2e-6, 5e-5)
    tables = {
        "geometry": {"kind": "interval"},
        "coating": {
            "thickness": f"{coat} m",
            "diffusivity": f"{between(1e-19, 1e-13)} m^2/s",
            "permeability": f"{between(1e-11, 1e-5)} m/s",
            "initial": between(1e-12, 1e12),
        },
        "time": {"outputs": [f"{between(1, 90 * 86400)} s" for _ in range(rng.integers(1, 6))]},
        "accuracy": {"tolerance": tolerance},
        "probe": [{"name": "coat", "field": "coating", "at": [f"{-coat * rng.random()} m"]}],
    }
    if wall:
        tables["wall"] = wall
        tables["flow"] = {"velocity": f"{between(0.01, 50) / resistance} m/s"}
        tables["boundary"] = {"outer": str(rng.choice(["outflow", "sink"]))}
        for name, x in (("face", 0.0), ("deep", depth * rng.random())):
            tables["probe"].append({"name": name, "field": "free", "at": [f"{x} m"]})
    return stentfem.Case(**tables)


def error_against_exact(result):
    """Leaves out columns that the drug has not reached or has left, as they are only noise."""
    case = result.case
    exact = stentfem.exact_solution(case)
    sizes = dict.fromkeys(("released", "in_wall", "lost"), exact["released"].max())
    sizes |= {"coat": case.coating.initial}
    sizes |= dict.fromkeys(("face", "deep"), result.series["face"].max() if case.wall else 0.0)
    wanted = {n: v for n, v in exact.items() if np.abs(v).max() > 1e-5 * sizes.get(n, 0.0)}
    return worst_error(result.series, wanted)
