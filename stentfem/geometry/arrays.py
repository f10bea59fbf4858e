"""A tagged mesh as plain arrays on one rank, and its way in and out of gmsh."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stentfem.errors import InputError


class CellKind(NamedTuple):
    name: str
    dimension: int
    corners: int
    order: int
    facet: int
    """gmsh's number for the kind of its facets."""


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


@dataclass(frozen=True)
class MeshArrays:
    """Rows of `regions` and `boundaries` index `points`, in gmsh's node order."""

    kind: int
    points: np.ndarray
    regions: dict[str, np.ndarray]
    boundaries: dict[str, np.ndarray]


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """Give the gmsh module with a new, silent model. A caller's own gmsh session survives."""
    try:
        import gmsh
    except OSError as error:
        raise InputError(
            f"gmsh cannot be loaded ({error}). On Debian or Ubuntu, run: sudo apt-get install "
            "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from None

    borrowed = gmsh.isInitialized()
    if not borrowed:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    options = {
        "General.Terminal": 0,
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


def _named_elements(model: Any, dimension: int) -> dict[str, dict[int, list[np.ndarray]]]:
    """Collect node numbers by physical name and element kind."""
    found: dict[str, dict[int, list[np.ndarray]]] = {}
    for _, tag in model.getPhysicalGroups(dimension):
        name = model.getPhysicalName(dimension, tag) or f"(unnamed group {tag})"
        for entity in model.getEntitiesForPhysicalGroup(dimension, tag):
            kinds, elements, nodes = model.mesh.getElements(dimension, entity)
            for kind, tags, numbers in zip(kinds, elements, nodes, strict=True):
                blocks = found.setdefault(name, {}).setdefault(int(kind), [])
                blocks.append(numbers.reshape(len(tags), -1))
    return found


def from_gmsh(model: Any) -> MeshArrays:
    """Read the physical groups of a meshed model. Points keep their three coordinates."""
    dimension = max((d for d in (1, 2, 3) if len(model.mesh.getElementTypes(d))), default=0)
    if not dimension:
        raise InputError("it holds no cells. Mesh the geometry before saving it.")
    regions = _named_elements(model, dimension)
    if not regions:
        raise InputError(
            f"it has no physical groups on its {dimension}-D cells. Name the coating and each "
            "layer with a physical group (and, for format 2.2, turn Mesh.SaveAll off)."
        )
    kinds = sorted({kind for by_kind in regions.values() for kind in by_kind})
    if len(kinds) > 1 or kinds[0] not in KINDS:
        names = ", ".join(model.mesh.getElementProperties(kind)[0] for kind in kinds)
        raise InputError(
            f"its cells are {names}. Use one kind throughout: lines, triangles, quadrilaterals, "
            "tetrahedra or hexahedra, of first or complete second order."
        )
    kind = kinds[0]
    cells = {name: np.concatenate(by_kind[kind]) for name, by_kind in regions.items()}
    unnamed = sum(map(len, model.mesh.getElements(dimension)[1])) - sum(map(len, cells.values()))
    if unnamed > 0:
        raise InputError(f"{unnamed} cells are in no physical group. Put each cell in one.")

    # Node numbers may have gaps, and nodes may belong to no cell.
    used = np.unique(np.concatenate([block.ravel() for block in cells.values()]))
    numbers, coordinates, _ = model.mesh.getNodes()
    order = np.argsort(numbers)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(numbers, used, sorter=order)]]
    boundaries = {}
    for name, by_kind in _named_elements(model, dimension - 1).items():
        facets = np.concatenate(by_kind.get(KINDS[kind].facet, [np.zeros((0, 1), int)]))
        if len(by_kind) > 1 or not len(facets) or not np.isin(facets, used).all():
            raise InputError(
                f'the physical group "{name}" is not made of facets of the named cells. '
                "Mesh it together with them, and name every region that it bounds."
            )
        boundaries[name] = np.searchsorted(used, facets)
    cells = {name: np.searchsorted(used, block) for name, block in cells.items()}
    return MeshArrays(kind, points, cells, boundaries)


def write_msh(arrays: MeshArrays, path: Path) -> None:
    """Write a .msh file, with the physical names that `kind = "file"` reads."""
    kind = KINDS[arrays.kind]
    with gmsh_model() as gmsh:
        model = gmsh.model
        parts = [(kind.dimension, arrays.kind, *item) for item in arrays.regions.items()]
        parts += [(kind.dimension - 1, kind.facet, *item) for item in arrays.boundaries.items()]
        for number, (dimension, element, name, nodes) in enumerate(parts):
            entity = model.addDiscreteEntity(dimension)
            if number == 0:
                tags = np.arange(len(arrays.points)) + 1
                model.mesh.addNodes(dimension, entity, tags, arrays.points.ravel())
            model.mesh.addElementsByType(entity, element, [], nodes.ravel() + 1)
            model.addPhysicalGroup(dimension, [entity], name=name)
        try:
            gmsh.write(str(path))
        except Exception as error:  # gmsh raises nothing narrower
            raise InputError(f"{path} cannot be written: {error}") from None
