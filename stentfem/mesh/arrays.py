"""A tagged mesh as plain arrays on one rank: read from a gmsh model, or written to a .msh file."""

import functools
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from stentfem.errors import InputError

type NamedRows = dict[str, np.ndarray]
"""For each named region or boundary, an array with the node indices of one cell or facet a row."""


class CellKind(NamedTuple):
    name: str
    dimension: int
    corners: int
    order: int
    facet: int
    """gmsh's element number for the cell's facets."""


KINDS = {
    1: CellKind("interval", 1, 2, 1, 15),
    2: CellKind("triangle", 2, 3, 1, 1),
    3: CellKind("quadrilateral", 2, 4, 1, 1),
    4: CellKind("tetrahedron", 3, 4, 1, 2),
    5: CellKind("hexahedron", 3, 8, 1, 3),
    8: CellKind("interval", 1, 2, 2, 15),
    9: CellKind("triangle", 2, 3, 2, 8),
    10: CellKind("quadrilateral", 2, 4, 2, 8),
    11: CellKind("tetrahedron", 3, 4, 2, 9),
    12: CellKind("hexahedron", 3, 8, 2, 10),
}
"""The supported cells, by gmsh's element number."""
TRIANGLES = 2


@dataclass(frozen=True)
class MeshArrays:
    """A whole mesh. Each cell or facet is a row of indices into `points`, in gmsh's node order."""

    kind: int
    points: np.ndarray
    regions: dict[str, np.ndarray]
    boundaries: dict[str, np.ndarray]


def renumbered(
    regions: NamedRows, boundaries: NamedRows
) -> tuple[np.ndarray, NamedRows, NamedRows]:
    """Return the sorted node numbers in use, and `regions` and `boundaries` as indices of them."""
    used = np.unique(np.concatenate([block.ravel() for block in regions.values()]))
    cells, facets = (
        {name: np.searchsorted(used, block) for name, block in each.items()}
        for each in (regions, boundaries)
    )
    return used, cells, facets


@contextmanager
def gmsh_model() -> Iterator[ModuleType]:
    """Yield the gmsh module with a new, silent model. A caller's own gmsh session survives."""
    try:
        import gmsh
    except OSError as error:
        raise InputError(
            f"gmsh cannot be loaded ({error}). On Debian or Ubuntu, run: sudo apt-get install "
            "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None

    borrowed = gmsh.isInitialized()
    if not borrowed:
        _initialize(gmsh)
    options = {
        "General.Terminal": 0,
        "Geometry.Tolerance": 1e-8,
        "Mesh.ElementOrder": 1,
        "Mesh.RecombineAll": 0,
        "Mesh.MeshSizeFactor": 1,
        "Mesh.MeshSizeMin": 0,
        "Mesh.MeshSizeMax": 1e22,
    }
    before = {name: gmsh.option.getNumber(name) for name in options}
    current = gmsh.model.getCurrent()
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    gmsh.model.add("stentfem")
    try:
        yield gmsh
    finally:
        if borrowed:
            gmsh.model.remove()
            gmsh.model.setCurrent(current)
            for name, value in before.items():
                gmsh.option.setNumber(name, value)
        else:
            gmsh.finalize()


def _initialize(gmsh: ModuleType) -> None:
    """Start gmsh, and undo its reset of signals: SIGTERM's handler, and nohup's ignored SIGHUP."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    if threading.current_thread() is threading.main_thread():
        for kind in signal.valid_signals():
            if (handler := signal.getsignal(kind)) not in (signal.SIG_DFL, None):
                signal.signal(kind, handler)


def from_gmsh(model: Any) -> MeshArrays:
    """Return as arrays the mesh of a gmsh model that stentfem built, with its physical groups."""

    def groups(dimension: int, kind: int) -> dict[str, np.ndarray]:
        width, found = model.mesh.getElementProperties(kind)[3], {}
        for _, tag in model.getPhysicalGroups(dimension):
            entities = model.getEntitiesForPhysicalGroup(dimension, tag)
            nodes = np.concatenate([model.mesh.getElementsByType(kind, e)[1] for e in entities])
            found[model.getPhysicalName(dimension, tag)] = nodes.reshape(-1, width)
        return found

    dimension = model.getDimension()
    (kind,) = model.mesh.getElementTypes(dimension).tolist()
    cells, facets = groups(dimension, kind), groups(dimension - 1, KINDS[kind].facet)
    used, cells, facets = renumbered(cells, facets)
    numbers, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(numbers)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(numbers, used, sorter=order)]]
    return MeshArrays(kind, points, cells, facets)


def write_msh(arrays: MeshArrays, path: Path) -> None:
    """Write a mesh in gmsh's format 4.1, with the group names that a case's `kind = "file"` reads.

    gmsh's own writer rounds coordinates, shortens names and does not notice a full disk.
    """
    kind, points = KINDS[arrays.kind], arrays.points
    parts = [(kind.dimension - 1, kind.facet, *item) for item in arrays.boundaries.items()]
    parts += [(kind.dimension, arrays.kind, *item) for item in arrays.regions.items()]
    parts = [part for part in parts if len(part[3])]
    dimensions, elements = [part[0] for part in parts], sum(len(part[3]) for part in parts)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        line = functools.partial(print, file=file)
        line(f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(parts)}")
        for tag, (dimension, _, name, _) in enumerate(parts, 1):
            line(dimension, tag, f'"{name}"')
        line("$EndPhysicalNames\n$Entities")
        line(*map(dimensions.count, range(4)))
        for tag, (dimension, _, _, nodes) in enumerate(parts, 1):
            low, high = points[nodes].min(axis=(0, 1)), points[nodes].max(axis=(0, 1))
            line(tag, *((*low, *high, 1, tag, 0) if dimension else (*low, 1, tag)))
        line(f"$EndEntities\n$Nodes\n1 {len(points)} 1 {len(points)}")
        line(kind.dimension, len(parts), 0, len(points))
        np.savetxt(file, np.arange(len(points)) + 1, "%d")
        np.savetxt(file, points, "%.17g")
        line(f"$EndNodes\n$Elements\n{len(parts)} {elements} 1 {elements}")
        first = 1
        for tag, (dimension, element, _, nodes) in enumerate(parts, 1):
            line(dimension, tag, element, len(nodes))
            np.savetxt(file, np.column_stack([first + np.arange(len(nodes)), nodes + 1]), "%d")
            first += len(nodes)
        line("$EndElements")
