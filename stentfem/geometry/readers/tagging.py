"""From a file's groups to the regions and boundaries of a case."""

import difflib
import itertools
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from stentfem.case import Case
from stentfem.errors import InputError
from stentfem.geometry.arrays import KINDS, MeshArrays
from stentfem.geometry.cells import complete
from stentfem.geometry.readers.connectivity import CONFORM, Connectivity
from stentfem.geometry.readers.msh import ELEMENTS, Block, Content
from stentfem.physics import physics_of
from stentfem.physics.model import BOUNDARIES, Role

_BOUNDARIES = {name: role for role, names in BOUNDARIES.items() for name in names}
_COMPLETED = {16: 10, 17: 12}
"""gmsh's incomplete cells of second order, and those that they become."""

type Groups = dict[str, list[Block]]


class Wanted(NamedTuple):
    """What a case asks of its mesh file."""

    names: tuple[str, ...]
    roles: tuple[Role, ...]

    @classmethod
    def of(cls, case: Case) -> Self:
        physics = physics_of(case)
        return cls(physics.names, physics.roles)


class Reading(NamedTuple):
    arrays: MeshArrays
    """In the file's unit."""
    warnings: tuple[str, ...] = ()
    axes: str = ""
    """Says which of the file's axes became x and y, if a flat mesh had to be turned."""


def tag(content: Content, wanted: Wanted) -> Reading:
    names, roles = wanted
    dimension = max((ELEMENTS[block.kind][0] for block in content.blocks), default=0)
    if not dimension:
        raise InputError("it holds no cells. Mesh the geometry before saving it.")
    regions, facets = _groups(content, dimension), _groups(content, dimension - 1)
    number = _check_regions(content, regions, names, dimension)
    _check_boundary_names(content, facets, dimension)

    counts = {name: sum(len(block.nodes) for block in regions[name]) for name in names}
    cells = np.concatenate([block.nodes for name in names for block in regions[name]])
    used = np.unique(cells)
    renumbered = np.full(len(content.points), -1)
    renumbered[used] = np.arange(len(used))
    _check_points(content.points[used], dimension)
    kind = KINDS[number]
    points, cells = complete(kind, content.points[used], renumbered[cells])
    connectivity = Connectivity(kind, points, cells, counts)

    sides = {}
    for name, blocks in facets.items():
        found = [
            connectivity.sides(renumbered[b.nodes[:, : _corners(b.kind)]]) for b in _joined(blocks)
        ]
        sides[name] = np.unique(np.concatenate(found))
    sides = _check_boundaries(connectivity, sides, names, roles)
    parts = dict(zip(names, np.split(cells, np.cumsum(list(counts.values()))[:-1]), strict=True))
    boundaries = {name: connectivity.nodes(each) for name, each in sides.items()}
    return Reading(MeshArrays(number, points, parts, boundaries))


def _joined(blocks: list[Block]) -> list[Block]:
    """Give one block for each kind of element."""
    return [
        Block(kind, 0, np.concatenate([block.nodes for block in blocks if block.kind == kind]))
        for kind in {block.kind for block in blocks}
    ]


def _corners(kind: int) -> int:
    return KINDS[_COMPLETED.get(kind, kind)].corners if ELEMENTS[kind][0] else 1


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _groups(content: Content, dimension: int) -> Groups:
    groups: Groups = {}
    numbers: dict[str, int] = {}
    for block in content.blocks:
        if block.group and ELEMENTS[block.kind][0] == dimension:
            name = content.names.get((dimension, block.group)) or f"(unnamed group {block.group})"
            if numbers.setdefault(name, block.group) != block.group:
                raise InputError(
                    f'its physical groups {numbers[name]} and {block.group} are both named "{name}"'
                    ". Join them into one, or rename one."
                )
            groups.setdefault(name, []).append(block)
    return groups


def _check_regions(content: Content, found: Groups, names: tuple[str, ...], dimension: int) -> int:
    """Give gmsh's number for the one kind of cell."""
    if not found:
        raise InputError(
            f"it has no physical groups on its {dimension}-D cells, but the case needs "
            f"{_quoted(names)}. Add them (and, for format 2.2, turn Mesh.SaveAll off)."
        )
    if set(found) != set(names):
        raise InputError(
            f"its {dimension}-D cells are named {_quoted(found)}, but the case needs exactly "
            f"{_quoted(names)}. Rename the physical groups or the [[wall]] layers and topcoats."
        )
    blocks = [block for block in content.blocks if ELEMENTS[block.kind][0] == dimension]
    if unnamed := sum(len(block.nodes) for block in blocks if not block.group):
        raise InputError(
            f"{unnamed} of its cells are in no physical group. Put each in one of "
            f"{_quoted(names)}, or delete them if they are metal or blood."
        )
    first, *others = kinds = sorted({block.kind for block in blocks})
    if others:
        shapes = (f"{KINDS[_COMPLETED.get(k, k)].name} ({ELEMENTS[k][1]} nodes)" for k in kinds)
        raise InputError(f"it mixes the cells {' and '.join(shapes)}. Use one kind throughout.")
    return _COMPLETED.get(first, first)


def _check_boundary_names(content: Content, found: Groups, dimension: int) -> None:
    for name in sorted(set(content.names.values()).intersection(_BOUNDARIES) - found.keys()):
        entity = ("Point", "Curve", "Surface")[dimension - 1]
        raise InputError(
            f'its physical group "{name}" holds no facets. In {dimension}-D, make it a '
            f"Physical {entity} on the boundary."
        )
    for name, wanted in itertools.product(found, _BOUNDARIES):
        alike = difflib.SequenceMatcher(None, name.lower(), wanted).ratio()
        if (
            name not in _BOUNDARIES
            and wanted not in found
            and alike >= 0.8 + 0.08 * ("_" in wanted)
        ):
            raise InputError(
                f'it has a boundary "{name}", which would be sealed. Did you mean "{wanted}"? '
                f"Rename it. The boundaries with a meaning are {_quoted(_BOUNDARIES)}."
            )


def _check_points(points: np.ndarray, dimension: int) -> None:
    if not (np.abs(points) < 1e30).all():
        raise InputError("some of its coordinates are not finite, or are absurd. Save it again.")
    if np.abs(points[:, dimension:]).max(initial=0) > 1e-9 * np.ptp(points, axis=0).max():
        place = "on the x axis" if dimension == 1 else "in the plane z = 0"
        raise InputError(
            f"its cells are {dimension}-D but do not lie {place}. Move them there, "
            "or name and mesh the regions that they bound."
        )


def _check_boundaries(
    connectivity: Connectivity,
    found: dict[str, np.ndarray],
    names: tuple[str, ...],
    roles: tuple[Role, ...],
) -> dict[str, np.ndarray]:
    """Give the sides of each boundary. One with no meaning keeps those that no other has."""
    for index, (inner, outer) in enumerate(itertools.pairwise(names)):
        # A topcoat may cover only the side that faces the blood, so the wall may lie on any coat.
        inside = range(index + 1) if roles[index] != roles[index + 1] else [index]
        if not any(connectivity.meet(each, index + 1) for each in inside):
            raise InputError(
                f'"{inner}" and "{outer}" share no facets, so no drug could pass between them. '
                f"List the layers from the inside out. {CONFORM}"
            )
    meant = {name: sides for name, sides in found.items() if name in _BOUNDARIES}
    for name, sides in meant.items():
        if ((sides < 0) | (np.array(roles)[connectivity.region(sides)] != _BOUNDARIES[name])).any():
            raise InputError(
                f'the boundary "{name}" has facets that are not on the outside of the '
                f"{_BOUNDARIES[name]}. Take them out of its physical group."
            )
    for one, other in itertools.combinations(meant, 2):
        if shared := len(np.intersect1d(meant[one], meant[other])):
            raise InputError(f'{shared} facets are in both "{one}" and "{other}". Put each in one.')
    taken = np.concatenate([[-1], *meant.values()])
    rest = {name: np.setdiff1d(sides, taken) for name, sides in found.items()}
    return meant | {name: sides for name, sides in rest.items() if len(sides)}
