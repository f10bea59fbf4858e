"""A fingerprint of all that decides a case's result, by which --resume knows the case again.

It must not change between releases. So it leaves out keys that have their default, which a later
release may have more of, and holds no name that is not a key of the case file.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from stentfem.case import Case, Value
from stentfem.case.formula import Formula
from stentfem.case.schema import keys_of
from stentfem.case.values import PythonValue
from stentfem.domains.factory import domain_of
from stentfem.errors import InputError
from stentfem.mesh.arrays import MeshArrays
from stentfem.mesh.values import evaluate, is_timed

_IDLE = ("limits", "geometry.path", "geometry.names", "geometry.ignore")
"""These do not decide the result, or do so through the mesh that is read."""
_POINTS, _TIMES = 256, 32


def fingerprint(case: Case, file: MeshArrays | bytes | None, sources: Mapping[str, Value]) -> str:
    """`file` is the content of the case's geometry.path. Functions count by their values."""
    mesh = file if isinstance(file, MeshArrays) else None
    entries = {"amount": case.amount, **dict(_entries(case, ""))}
    if isinstance(file, bytes):
        entries["stent file"] = hashlib.sha256(file).hexdigest()
    entries |= {f"sources.{name}": value for name, value in sources.items()}
    for path, value in entries.items():
        if isinstance(value, PythonValue):
            entries[path] = _sampled(value, case, mesh)
        elif isinstance(value, Formula):
            entries[path] = (value.text, value.scale)
    for name, nodes in (mesh.regions | mesh.boundaries).items() if mesh else ():
        assert mesh is not None
        entries[f"mesh file.{name}"] = (nodes.shape, _signature(mesh.points[nodes]))
    return hashlib.sha256(repr(sorted(entries.items())).encode()).hexdigest()[:32]


def _entries(value: object, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from _entries(item, f"{path}.{index}")
    elif is_dataclass(value) and not isinstance(value, Formula | PythonValue):
        for name, key in keys_of(value.__class__).items():
            inner = f"{path}.{name}".removeprefix(".")
            if inner not in _IDLE and getattr(value, name) != key.default:
                yield from _entries(getattr(value, name), inner)
    else:
        yield path, value


def _scatter(count: int) -> np.ndarray:
    """Give points that are spread evenly over the unit cube, and have no symmetry."""
    return np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 5])) % 1


def _signature(values: np.ndarray) -> str:
    """Sum up an array so that a change shows, and rounding does not."""
    flat = values.ravel()
    weights = 0.5 + np.arange(len(flat)) * np.sqrt(2) % 1
    return " ".join(f"{weights @ np.maximum(sign * flat, 0):.9e}" for sign in (1, -1))


def _sampled(value: PythonValue, case: Case, mesh: MeshArrays | None) -> list[str]:
    if mesh:
        cells = [nodes[:: 1 + len(nodes) // _POINTS] for nodes in mesh.regions.values()]
        regions = [mesh.points[nodes].mean(axis=1) for nodes in cells]
    else:
        regions = domain_of(case).sample_points(_scatter(_POINTS))
    times = case.time.times[-1] * _scatter(_TIMES)[:, 0] ** 2 if is_timed(value) else [0.0]
    found = []
    for points in regions:
        try:
            found.append(_signature(np.array([evaluate(value, points.T, "", t) for t in times])))
        except InputError:  # it need not be defined outside its own region
            found.append("")
    return found
