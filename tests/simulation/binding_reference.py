"""Seeded random drugs in layered walls, and an independent solution by finite volumes."""

import numpy as np
from scipy.integrate import odeint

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


def _solve(case, count):
    """Cell-centred volumes, `count` in each region, that crowd toward the coating's surface."""
    coating, speed, edges = case.coating, case.flow.velocity, np.linspace(0, 1, count + 1)
    widths = [coating.thickness * np.diff(edges**3)[::-1]]
    widths = np.concatenate(widths + [each.thickness * np.diff(edges**2) for each in case.wall])
    diffusivity = np.repeat([each.diffusivity for each in (coating, *case.wall)], count)
    porosity = np.repeat([1.0, *(each.porosity for each in case.wall)], count)
    on, off, capacity = np.zeros((3, len(widths), len(SITES)))
    for index, layer in enumerate(case.wall, 1):
        for column, site in enumerate(layer.binding):
            cells = slice(index * count, (index + 1) * count), column
            on[cells], off[cells], capacity[cells] = site.on_rate, site.off_rate, site.capacity

    # A face's flux is (ahead * c_before - behind * c_after), by its resistances in series.
    half = widths / (2 * diffusivity)
    drift = np.where(np.arange(len(widths)) < count, 0.0, speed)
    ahead = np.empty(len(widths))
    behind = np.empty(len(widths))
    membranes = {count - 1: coating.permeability}
    membranes |= {(i + 1) * count - 1: each.permeability for i, each in enumerate(case.wall) if i}
    for face in range(len(widths)):
        last = face == len(widths) - 1
        # Within half a cell of constant flux J: c_face = c * gain - J * loss.
        gain = np.exp(drift[face] * half[face])
        loss = np.expm1(drift[face] * half[face]) / drift[face] if drift[face] else half[face]
        if permeability := membranes.get(face):
            carried = 1 + drift[face] / permeability
            gain, loss = gain * carried, loss * carried + 1 / permeability
        if not last:
            further = np.exp(speed * half[face + 1]) if drift[face + 1] else 1.0
            loss = loss * further + ((further - 1) / speed if drift[face + 1] else half[face + 1])
            gain *= further
        ahead[face], behind[face] = gain / loss, 1 / loss

    def fluxes(free):
        return ahead * free - behind * np.append(free[1:], 0.0)

    def rate(state, _):
        state = state.reshape(-1, 1 + len(SITES))
        free, bound = state[:, 0], state[:, 1:]
        binding = on * free[:, None] * (capacity - bound) - off * bound
        inflow = -np.diff(fluxes(free), prepend=0.0) / widths
        return np.column_stack([(inflow - binding.sum(axis=1)) / porosity, binding]).ravel()

    start = np.zeros((len(widths), 1 + len(SITES)))
    start[:count, 0] = coating.initial
    options = {"ml": 3, "mu": 3, "rtol": 1e-8, "atol": 1e-13, "mxstep": 200_000}
    states = odeint(rate, start.ravel(), [0, *case.time.times], **options)[1:]
    states = states.reshape(len(states), len(widths), -1)
    load = coating.initial * coating.thickness
    held = (porosity * states[:, :, 0] + states[:, :, 1:].sum(axis=2)) * widths / load
    entering = np.array([fluxes(free)[count - 1] for free in states[:, :, 0]])
    face = states[:, count, 0] + (entering - speed * states[:, count, 0]) * half[count]
    return np.array([1 - held[:, :count].sum(axis=1), held[:, count:].sum(axis=1), face])


def finite_volumes(case, count=100):
    """The scheme is of second order, so two meshes extrapolate to about 1e-5."""
    coarse, fine = _solve(case, count), _solve(case, 2 * count)
    released, in_wall, face = (4 * fine - coarse) / 3
    return {
        "time": np.array(case.time.times),
        "released": released,
        "in_wall": in_wall,
        "face": face,
    }
