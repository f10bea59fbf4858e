"""A hash of everything that decides a case's result, by which --resume recognises the case.

The fingerprint must not change between releases. So it leaves out keys that have their default
value, since a later release may add such keys, and it uses only the key names of the case file.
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

_IGNORED = ("limits", "geometry.path", "geometry.names", "geometry.ignore")
"""Case settings left out of the case's hash. They affect the result only via the mesh, if ever."""
_POINTS, _TIMES = 256, 32
"""The numbers of points and of times at which a user's Python function is sampled, to hash it."""


def fingerprint(case: Case, file: MeshArrays | bytes | None, sources: Mapping[str, Value]) -> str:
    """Return a hash that identifies a case. `file` is the content of its mesh or CAD file.

    A value that is a Python function is represented by its values at sample points.
    """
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
    """Yield the dotted name and value of each case setting under `path` that is not at default."""
    if isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from _entries(item, f"{path}.{index}")
    elif is_dataclass(value) and not isinstance(value, Formula | PythonValue):
        for name, key in keys_of(value.__class__).items():
            inner = f"{path}.{name}".removeprefix(".")
            if inner not in _IGNORED and getattr(value, name) != key.default:
                yield from _entries(getattr(value, name), inner)
    else:
        yield path, value


def _quasi_random(count: int) -> np.ndarray:
    """Return points of a Kronecker sequence, which fill the unit cube evenly with no symmetry."""
    return np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 5])) % 1


def _signature(values: np.ndarray) -> str:
    """Return weighted sums of an array to 10 digits, which show a change but not rounding."""
    flat = values.ravel()
    weights = 0.5 + np.arange(len(flat)) * np.sqrt(2) % 1
    return " ".join(f"{weights @ np.maximum(sign * flat, 0):.9e}" for sign in (1, -1))


def _sampled(value: PythonValue, case: Case, mesh: MeshArrays | None) -> list[str]:
    """Return, for each region, a digest of a user's Python function at sample points and times."""
    if mesh:
        cells = [nodes[:: 1 + len(nodes) // _POINTS] for nodes in mesh.regions.values()]
        regions = [mesh.points[nodes].mean(axis=1) for nodes in cells]
    else:
        regions = domain_of(case).sample_points(_quasi_random(_POINTS))
    times = case.time.times[-1] * _quasi_random(_TIMES)[:, 0] ** 2 if is_timed(value) else [0.0]
    found = []
    for points in regions:
        try:
            found.append(_signature(np.array([evaluate(value, points.T, "", t) for t in times])))
        except InputError:  # a value need not be defined outside its own region
            found.append("")
    return found
