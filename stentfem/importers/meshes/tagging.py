"""Turn a mesh file's groups into the regions and boundaries that a case needs."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from stentfem.case.blood import IN_3D
from stentfem.case.dump import toml_pair
from stentfem.errors import InputError
from stentfem.importers.content import ElementBlock, Group, MeshContent, joined
from stentfem.importers.meshes.boundaries import Boundaries, candidates
from stentfem.importers.meshes.connectivity import CONFORM, Connectivity
from stentfem.importers.meshes.planes import frame_of
from stentfem.importers.meshes.roles import Roles, Wanted, quoted
from stentfem.mesh.arrays import KINDS, MeshArrays
from stentfem.mesh.cells import ELEMENTS, complete, identify_together
from stentfem.mesh.simplices import Elements, Split, split_blocks

_COMPLETED = {16: 10, 17: 12}
"""Maps gmsh's types of serendipity quadrilateral and hexahedron to its full Lagrange types."""


class ImportedMesh(NamedTuple):
    arrays: MeshArrays
    """The tagged mesh, with coordinates in the file's unit of length."""
    warnings: tuple[str, ...] = ()
    axes: str = ""
    """A sentence on which of the file's axes became x and y, if a flat mesh was rotated."""
    groups: str = ""
    """A table of the file's groups and their roles, with the matching [geometry.names]."""


def tag(content: MeshContent, wanted: Wanted) -> ImportedMesh:
    """Check a file's mesh, and return it with the regions and boundaries that a case wants."""
    content = content._replace(blocks=joined(content.blocks))
    roles = _roles(content, wanted)
    regions = {name: _cells(content, groups) for name, groups in roles.regions.items()}
    kept = [block for blocks in regions.values() for block in blocks]
    left_out = _left_out(content, roles, kept)
    roles.check_spelling(content.names)

    used = np.unique(np.concatenate([block.nodes for block in kept], axis=None))
    frame = frame_of(content.points[used], roles.dimension)
    facets = candidates(content, roles, kept, left_out)
    number, points, parts = _one_kind(
        frame.turned(content.points) if frame else content.points,
        [(block.kind, block.nodes) for block in kept],
        [(block.kind, block.nodes) for block in facets],
    )
    sizes = iter(map(len, parts))
    counts = {name: sum(itertools.islice(sizes, len(own))) for name, own in regions.items()}
    cells = np.concatenate(parts[: len(kept)])
    connectivity = Connectivity(KINDS[number], points, cells, counts)
    _check_joints(connectivity, roles)
    facets = [b._replace(nodes=nodes) for b, nodes in zip(facets, parts[len(kept) :], strict=True)]
    boundaries = Boundaries(connectivity, roles, facets)

    used = np.unique(cells)
    points = points[used]
    if frame and frame.is_oblique and "outer" in boundaries.sides:
        final = frame.facing(connectivity.normals(boundaries.sides["outer"]))
        points, frame = final.turned(points[:, : roles.dimension] @ frame.axes), final
    cells = np.searchsorted(used, cells)
    arrays = MeshArrays(
        number,
        points,
        dict(zip(counts, np.split(cells, np.cumsum(list(counts.values()))[:-1]), strict=True)),
        {
            name: np.searchsorted(used, connectivity.nodes(sides))
            for name, sides in boundaries.sides.items()
        },
    )
    axes, warnings = frame.sentence() if frame else "", [*content.warnings, *boundaries.warnings()]
    if axes and wanted.uses_axes:
        warnings.append(f"{axes} Probes, formulas and values by axis are taken in the new axes.")
    return ImportedMesh(arrays, tuple(warnings), axes, str(roles.listing(boundaries.remarks())))


def _roles(content: MeshContent, wanted: Wanted) -> Roles:
    """Match mesh groups to the case's regions and boundaries, in the groups' highest dimension."""
    meshed = max((ELEMENTS[block.kind].dimension for block in content.blocks), default=0)
    if not meshed:
        raise InputError("it holds no cells. Mesh the geometry before saving it.")
    dimension = max((block.group.dimension for block in content.blocks if block.group), default=0)
    counts = Counter[Group | None]()
    for kind, group, nodes in content.blocks:
        if group or ELEMENTS[kind].dimension == dimension:
            counts[group] += len(nodes)
    if "blood" in wanted.roles and 2 not in (meshed, dimension):
        raise InputError(IN_3D if meshed == 3 else "[blood] needs a 2-D mesh. Remove it.")
    try:
        if dimension > 0:
            return Roles(dict(counts), dimension, wanted)
    except InputError:
        if dimension == meshed:
            raise
    raise InputError(
        f"it has no groups on its {meshed}-D cells, but the case needs {quoted(wanted.names)}. "
        "Put each region in a group of its own: a physical group, an element set, a property or "
        "a value of an integer cell array. For gmsh's format 2.2, turn Mesh.SaveAll off."
    )


def _numbered(blocks: list[ElementBlock]) -> list[np.ndarray]:
    """Return an ID for each cell of each block. Cells with the same corners get the same ID."""
    width = max(ELEMENTS[block.kind].corners for block in blocks)
    corners = [block.nodes[:, : ELEMENTS[block.kind].corners] for block in blocks]
    rows = [np.pad(own, ((0, 0), (0, width - own.shape[1])), constant_values=-1) for own in corners]
    return identify_together(rows)


def _without(earlier: list[ElementBlock], blocks: list[ElementBlock]) -> list[ElementBlock]:
    """Return `blocks` without the cells that are also in `earlier`."""
    if not (earlier and blocks):
        return blocks
    numbers = _numbered(earlier + blocks)
    seen = np.zeros(sum(map(len, numbers)), bool)
    seen[np.concatenate(numbers[: len(earlier)])] = True
    pairs = zip(blocks, numbers[len(earlier) :], strict=True)
    return [b._replace(nodes=b.nodes[~seen[own]]) for b, own in pairs if not seen[own].all()]


def _cells(content: MeshContent, groups: list[Group]) -> list[ElementBlock]:
    """Return the cells of a region's groups, each cell once even where the groups overlap."""
    found: list[ElementBlock] = []
    for group in groups:
        found += _without(found, [block for block in content.blocks if block.group == group])
    return found


def _left_out(content: MeshContent, roles: Roles, kept: list[ElementBlock]) -> list[ElementBlock]:
    """Return the cells in no region: metal, ignored or ungrouped. Refuse any others."""
    own = {group for groups in roles.regions.values() for group in groups}
    rest = [
        block
        for block in content.blocks
        if ELEMENTS[block.kind].dimension == roles.dimension and block.group not in own
    ]
    rest = _without(kept, rest)
    metal = [block for block in rest if block.group in roles.metal]
    rest = _without(metal, rest)
    ignored = [block for block in rest if block.group in roles.ignored]
    rest = _without(ignored, rest)
    if stray := list(dict.fromkeys(block.group for block in rest if block.group)):
        listing = roles.listing()
        cure = toml_pair("ignore", [listing.reference(group) for group in roles.ignored + stray])
        is_blood = any(group.name.casefold() == "blood" for group in stray)
        give = "To solve the blood, add [blood] to the case. Or give" if is_blood else "Give"
        raise listing.refusal(
            f"cells of {quoted(group.label for group in stray[:10])} have no role. {give} them one "
            f"in [geometry.names], or leave them out with this line in [geometry]: {cure}"
        )
    return metal + ignored + rest


def _one_kind(points: np.ndarray, cells: list[Elements], facets: list[Elements]) -> Split:
    """Return a mesh of one supported cell type, splitting mixed cells into simplices if need be."""
    first, *others = {kind for kind, _ in cells}
    if not others and (number := _COMPLETED.get(first, first)) in KINDS:
        kind, nodes = KINDS[number], np.concatenate([nodes for _, nodes in cells])
        is_collapsed = not np.diff(np.sort(nodes[:, : kind.corners]), axis=1).all()
        if kind.corners == kind.dimension + 1 or not is_collapsed:
            points, nodes = complete(kind, points, nodes)
            parts = np.split(nodes, np.cumsum([len(each) for _, each in cells])[:-1])
            return Split(number, points, parts + [nodes for _, nodes in facets])
    with np.errstate(all="ignore"):  # a facet of no cell may be anywhere
        number, points, parts = split_blocks(points, cells + facets)
    corners = KINDS[number].dimension
    return Split(
        number, points, parts[: len(cells)] + [p[:, :corners] for p in parts[len(cells) :]]
    )


def _check_joints(connectivity: Connectivity, roles: Roles) -> None:
    """Refuse a disconnected blood region, and adjacent coating or wall layers sharing no facet."""
    kinds = list(roles.kinds.values())
    if "blood" in kinds and (place := connectivity.stray(len(kinds) - 1)):
        raise InputError(
            f'the cells of "blood" at {place} are cut off from the rest, so no flow reaches them. '
            "Open a way to them, or put them in a group of their own, in geometry.ignore."
        )
    for index, (inner, outer) in enumerate(itertools.pairwise(roles.kinds)):
        # A topcoat may cover only the side that faces the blood, so the wall may lie on any coat.
        inside = range(index + 1) if kinds[index] != kinds[index + 1] else [index]
        if any(connectivity.meet(each, index + 1) for each in inside):
            continue
        cure = f"List the layers from the inside out. {CONFORM}"
        if kinds[index + 1] == "blood":
            cure = CONFORM
        elif kinds[index : index + 2] == ["coating", "wall"]:
            later = itertools.product(inside, range(index + 1, len(kinds)))
            touched = {kinds[other] for each, other in later if connectivity.meet(each, other)}
            if "wall" not in touched:  # the struts stand off the wall
                if touched or roles.boundaries["coating_lumen"]:
                    continue
                cure = (
                    "If the strut stands off the wall, name the faces that blood washes "
                    f'"coating_lumen", or mesh the blood. If it does not: {CONFORM}'
                )
        raise InputError(
            f'"{inner}" and "{outer}" share no facets, so no drug could pass between them. {cure}'
        )
