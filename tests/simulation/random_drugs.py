"""Seeded random drugs in layered walls."""

import numpy as np

import stentfem

SITES = ("tight", "loose")


def random_drug(seed):
    """Values within a factor of 5 to 30 of the reference drug's, in one or two layers."""
    rng = np.random.default_rng(seed)

    def near(value, factor):
        return value * factor ** rng.uniform(-1, 1)

    def layer(name):
        sites = [
            {
                "name": site,
                "on_rate": f"{near(on, 30)} m^3/(mol*s)",
                "off_rate": f"{near(off, 30)} 1/s",
                "capacity": f"{near(capacity, 10)} mol/m^3",
            }
            for site, on, off, capacity in zip(
                SITES, (800, 2), (1.6e-4, 5.2e-3), (3.3e-3, 0.363), strict=True
            )
        ]
        return {
            "name": name,
            "thickness": f"{near(2e-4, 3)} m",
            "diffusivity": f"{near(7e-12, 10)} m^2/s",
            "porosity": rng.uniform(0.2, 1),
            "binding": sites[: rng.integers(1, 3)],
        }

    wall = [layer("inner"), layer("outside")][: 1 + bool(seed % 3)]
    if seed % 3 == 2:
        wall[1]["permeability"] = f"{near(5e-8, 10)} m/s"
    return stentfem.Case(
        geometry={"kind": "interval"},
        coating={
            "thickness": "10 um",
            "diffusivity": f"{near(3.5e-17, 10)} m^2/s",
            "permeability": f"{near(1e-7, 30)} m/s",
            "initial": f"{near(100, 5)} mol/m^3",
        },
        wall=wall,
        flow={"velocity": f"{near(1.5e-8, 5)} m/s"},
        boundary={"outer": "sink"},
        time={"outputs": ["1 h", "6 h", "1 day", "7 day", "30 day"]},
        probe=[{"name": "face", "field": "free", "at": ["0 m"]}],
    )
