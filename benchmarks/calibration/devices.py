"""Seeded random devices, each with the case whose solution is taken as its true answer.

Each function takes a seed, and a folder for any mesh file. Where a family has several kinds of
device or several tolerances, consecutive seeds take them in turn.
"""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import drawn_struts
import numpy as np
from drawn_slabs import drawn_slab
from random_cases import random_case
from random_devices import random_device
from random_drugs import random_drug
from random_outputs import random_pair

from stentfem import Case, load_case
from stentfem.case.dump import dump_case

type Changes = dict[str, Any]


class Device(NamedTuple):
    case: Case
    truth: Case
    """The device's case at a much tighter tolerance, and in its simplest equivalent geometry."""
    is_exact: bool = False
    """Whether `exact_solution` solves `truth`."""


def _at(case: Case, tolerance: float) -> Case:
    return case.replace({"accuracy.tolerance": tolerance})


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def linear_slab(seed: int, folder: Path) -> Device:
    tolerance = (1e-2, 1e-3, 1e-5)[seed % 3]
    case = random_device(seed, linear=True) if seed % 4 == 3 else random_case(seed, tolerance)
    return Device(_at(case, tolerance), _at(case, tolerance / 100), is_exact=True)


def nonlinear_slab(seed: int, folder: Path) -> Device:
    """Return a slab with some mix of binding, solid drug, degradation and a balloon."""
    case = (random_pair(seed)[1], random_device(seed), random_drug(seed))[seed % 3]
    tolerance = (1e-2, 1e-3)[seed % 2]
    return Device(_at(case, tolerance), _at(case, tolerance / 30))


def slab_with_settings(seed: int, folder: Path) -> Device:
    """Return a linear slab that is solved at a given degree, on a fixed mesh, or as a rectangle."""
    case = random_device(seed, linear=True)
    rectangle = {"geometry.kind": "rectangle", "geometry.width": "200 um"}
    settings = (
        {"mesh.degree": 1},
        {"mesh.degree": 2},
        {"mesh.degree": 2, "mesh.coating_cells": 24, "accuracy.estimate": True},
        rectangle | {"accuracy.tolerance": 1e-4},
        rectangle | {"mesh.degree": 1, "accuracy.tolerance": 1e-2},
    )
    return Device(case.replace(settings[seed % 5]), _at(case, 1e-7), is_exact=True)


def rectangle(seed: int, folder: Path) -> Device:
    """Return a rectangle whose load varies along the wall, as a wave or in a step."""
    rng, case = np.random.default_rng([seed, 5]), random_device(seed, linear=True)
    width, periods = _between(rng, 1e-4, 1e-3), rng.integers(1, 4)
    wave = f"1 + {rng.uniform(0.2, 0.9)} * cos({2 * np.pi * periods / width} * y)"
    step = f"1 + 2 * step(y - {rng.uniform(0.2, 0.8) * width})"
    changes = {
        "geometry": {"kind": "rectangle", "width": f"{width} m"},
        "coating.initial": {"formula": (wave, step)[seed % 2], "unit": "mol/m^3"},
        "topcoat": None,
    }
    case = case.replace(changes)
    return Device(_at(case, 3e-3), _at(case, 1e-4))


def _random_strut(seed: int) -> Case:
    """Return a square, flat strut with any release law. Every other one has a wall with binding."""
    rng, case = np.random.default_rng([seed, 1]), random_pair(seed, "struts")[0]
    site = {
        "name": "site",
        "on_rate": f"{_between(rng, 1, 800)} m^3/(mol*s)",
        "off_rate": f"{_between(rng, 1e-4, 1e-2)} 1/s",
        "capacity": f"{_between(rng, 2e-3, 0.3)} mol/m^3",
    }
    return case.replace({"wall.media.binding": [site] if seed % 2 else None})


def strut(seed: int, folder: Path) -> Device:
    variants = (
        {},
        {"geometry.lumen_radius": "1.5 mm"},
        {"geometry.shape": "round"},
        {"geometry.coated": "abluminal"},
        {"geometry.embedding": 0.0},
    )
    case, tolerance = _random_strut(seed).replace(variants[seed % 5]), (1e-2, 1e-2, 3e-3)[seed % 3]
    return Device(_at(case, tolerance), _at(case, tolerance / 8))


def _device_with_fronts(rng: np.random.Generator) -> Case:
    """Return the example everolimus with other sizes and a wall that is up to 100 times slower.

    In about half of them, the receptors' front is partway through the wall at the first output.
    """
    size, first = f"{_between(rng, 60, 140)} um", _between(rng, 3, 72)
    changes = {
        "geometry.strut_width": size,
        "geometry.strut_thickness": size,
        "geometry.spacing": f"{_between(rng, 0.7, 1.4)} mm",
        "geometry.embedding": float(rng.choice([0.0, 0.3, 0.5, 0.5, 0.8])),
        "geometry.coated": str(rng.choice(["all", "all", "abluminal"])),
        "coating.thickness": f"{_between(rng, 3, 8)} um",
        "coating.diffusivity": f"{_between(rng, 3e-18, 5e-17)} m^2/s",
        "wall.media.thickness": f"{_between(rng, 200, 450)} um",
        "wall.media.diffusivity": f"{_between(rng, 3e-12, 3e-10)} m^2/s",
        "wall.adventitia.diffusivity": f"{_between(rng, 4e-12, 3e-10)} m^2/s",
        "wall.media.binding.receptor.capacity": f"{_between(rng, 2e-3, 2e-2)} mol/m^3",
        "wall.media.binding.receptor.on_rate": f"{_between(rng, 80, 800)} m^3/(mol*s)",
        "wall.media.binding.matrix.capacity": f"{_between(rng, 0.03, 0.4)} mol/m^3",
        "flow.velocity": f"{_between(rng, 1e-8, 6e-8)} m/s",
        "boundary.lumen": str(rng.choice(["sink", "sink", "sealed"])),
        "time.outputs": [f"{first} h", f"{4 * first} h", "28 day"],
    }
    return load_case("everolimus").replace(changes)


def strut_with_fronts(seed: int, folder: Path) -> Device:
    case = _device_with_fronts(np.random.default_rng([seed, 6]))
    case = case.replace({"geometry.shape": "round"}) if seed % 4 == 3 else case
    tolerance = (1e-2, 1e-2, 2e-3)[seed % 3]
    return Device(_at(case, tolerance), _at(case, tolerance / 6))


def strut_in_blood(seed: int, folder: Path) -> Device:
    """Return one strut or two in flowing blood. Every third device is off the wall."""
    rng, case = np.random.default_rng([seed, 2]), _random_strut(seed)
    changes: Changes = {
        "geometry.lumen_radius": "1.5 mm",
        "geometry.count": int(rng.integers(1, 3)),
        "geometry.length": "3 mm",
        "blood": {
            "mean_velocity": f"{_between(rng, 0.08, 0.3)} m/s",
            "viscosity": "3.5 mPa*s",
            "density": "1060 kg/m^3",
            "diffusivity": f"{_between(rng, 1e-10, 5e-10)} m^2/s",
        },
        "boundary.lumen": {"permeability": f"{_between(rng, 1e-7, 1e-5)} m/s"},
        "coating.solid": None,
        "balloon": None,
    }
    if seed % 3 == 2:
        changes |= {"geometry.embedding": None, "geometry.gap": f"{_between(rng, 20, 150)} um"}
    case = case.replace(changes)
    return Device(_at(case, 2e-2), _at(case, 3e-3))


def _drawn_strut(case: Case, path: Path, is_film: bool) -> Device:
    """Return a strut on an ungraded gmsh mesh, whose truth is the built-in strut of that shape."""
    case = case.replace({"geometry.embedding": 0.5})
    if len(case.wall) == 1:  # the drawing has two layers
        outer = {"name": "adventitia", "thickness": "400 um", "diffusivity": "1e-11 m^2/s"}
        case = case.replace({"wall": [*tomllib.loads(dump_case(case))["wall"], outer]})
    lengths = {
        "METAL": case.geometry.strut_width,
        "COAT": sum(coat.thickness for coat in (case.coating, *case.topcoat)),
        "PERIOD": case.geometry.spacing,
        "MEDIA": case.wall[0].thickness,
        "ADVENTITIA": case.wall[1].thickness,
    }
    with patch.multiple(drawn_struts, **{name: 1e3 * size for name, size in lengths.items()}):
        drawn_struts.strut(path, film=is_film, size=0.08)
    drawn = case.replace({"geometry": {"kind": "file", "path": str(path), "unit": "mm"}})
    return Device(_at(drawn, 2e-2), _at(case, 2e-3))


def mesh_file(seed: int, folder: Path) -> Device:
    """Return a drawing with a meshed coating: a linear slab, any slab, or a strut."""
    path = folder / f"{seed}.msh"
    if seed % 3 == 2:
        # The drawing has one coat, and no boundary on the metal for blood to wash after a balloon.
        case = _random_strut(seed).replace({"topcoat": None, "balloon": None})
        return _drawn_strut(case, path, is_film=False)
    is_linear = seed % 3 == 0
    case = random_device(seed, linear=True) if is_linear else random_pair(seed)[0]
    drawn = drawn_slab(_at(case, 3e-3 if is_linear else 2e-2), path)
    return Device(drawn, _at(case, 1e-4), is_linear)


def mesh_file_in_3d(seed: int, folder: Path) -> Device:
    """Return a linear slab that is drawn with tetrahedra. Every other coating is a film."""
    case = random_device(seed, linear=True).replace({"topcoat": None})
    drawn = drawn_slab(_at(case, 5e-2), folder / f"{seed}.msh", 3, film=bool(seed % 2))
    return Device(drawn, _at(case, 1e-4), is_exact=True)


def film(seed: int, folder: Path) -> Device:
    """Return a drawn strut whose coating is a film. In every third, drug leaks along the coat."""
    rng, case = np.random.default_rng([seed, 3]), _random_strut(seed)
    if seed % 3 == 2:
        hours = _between(rng, 1, 24)
        changes = {
            "coating.diffusivity": f"{_between(rng, 1e-14, 1e-12)} m^2/s",
            "coating.degradation": None,
            "wall.media.diffusivity": f"{_between(rng, 5e-13, 1e-11)} m^2/s",
            "time.outputs": [f"{hours / 3} h", f"{hours} h"],
        }
        case = case.replace(changes)
    return _drawn_strut(case, folder / f"{seed}.msh", is_film=True)


def plain_rings(seed: int, folder: Path) -> Device:
    """Return a whole stent of plain rings, whose truth is a 2-D cut with a meshed coating."""
    cut = _random_strut(seed).replace({"geometry.lumen_radius": "1.5 mm"})
    rings = cut.replace({"geometry.kind": "stent", "geometry.crowns": 0})
    return Device(_at(rings, (5e-2, 5e-2, 2e-2)[seed % 3]), _at(cut, 2e-3))


def _zigzag(case: Case, rng: np.random.Generator) -> Case:
    """Return an endless stent of zig-zag rings, with the struts and the wall of a 2-D cut."""
    height = _between(rng, 0.7, 1.1)
    pattern = {
        "geometry.kind": "stent",
        "geometry.lumen_radius": "1.5 mm",
        "geometry.crowns": int(rng.choice([6, 8])),
        "geometry.ring_height": f"{height} mm",
        "geometry.spacing": f"{height + 0.35} mm",
        "geometry.links": int(rng.choice([0, 2])),
    }
    return case.replace(pattern)


def zigzag_stent(seed: int, folder: Path) -> Device:
    """Return a stent of zig-zag rings. Its truth is a finer run, which shares the film's error."""
    case = _zigzag(_random_strut(seed), np.random.default_rng([seed, 4]))
    return Device(_at(case, 8e-2), _at(case, 1.5e-2))


def stent_with_fronts(seed: int, folder: Path) -> Device:
    """Return plain rings, whose truth is a 2-D cut, or for every third seed zig-zag rings."""
    rng = np.random.default_rng([seed, 7])
    cut = _device_with_fronts(rng).replace({"geometry.lumen_radius": "1.5 mm"})
    if seed % 3 == 2:
        case = _zigzag(cut, rng).replace({"geometry.links": 0})
        return Device(_at(case, 8e-2), _at(case, 2e-2))
    rings = cut.replace({"geometry.kind": "stent", "geometry.crowns": 0})
    return Device(_at(rings, (5e-2, 2e-2)[seed % 2]), _at(cut, 3e-3))
