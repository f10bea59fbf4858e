"""Make groups from the marker arrays that a .vtu or .xdmf file has on its cells and nodes."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stentfem.importers.content import MeshContent, plain
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.exchange import MemberSet
from stentfem.mesh.cells import ELEMENTS
from stentfem.mesh.simplices import Elements

_BOOKKEEPING = (
    r"(?i)vtk(?!BlockColors|CompositeIndex)|gmsh:(?!physical)"
    r"|global|process|original|.*(partition|rank)"
)
"""Regex for the names of arrays that hold a program's own numbering, and so mark no groups."""
_LIKELY = (
    "physical",
    "region|domain|dom$|material|mat.?id",
    "tag|mark|label|group|entity|ref|block",
)
"""Regexes for the name of an array that marks regions, from the most to the least certain."""
_MOST_VALUES = 2000
"""An array with more distinct values than this is taken for a numbering, not for markers."""

type MarkerValues = tuple[np.ndarray, np.ndarray]
"""The indices of some mesh elements or nodes, and the values of a file's data array on them."""


def marked(
    points: np.ndarray,
    parts: Sequence[Elements],
    on_cells: Mapping[str, MarkerValues],
    on_nodes: Mapping[str, MarkerValues],
    names: Mapping[tuple[int, int], str],
    most_nodes: int,
) -> MeshContent:
    """Return a mesh in which each value of each marker array is a group named "array:value".

    The values of the likeliest array also become group numbers. `names` holds the file's names for
    such groups, by dimension and number.
    """
    dimensions = np.repeat([ELEMENTS[k].dimension for k, _ in parts], [len(n) for _, n in parts])
    sets, warnings = list[MemberSet](), []
    for dimension in np.unique(dimensions).tolist():
        arrays = {}
        for name, (indices, values) in on_cells.items():
            own = dimensions[indices] == dimension
            arrays[name] = _split(name, indices[own], values[own])
        arrays = {name: found for name, found in arrays.items() if found}
        numeric = [name for name, found in arrays.items() if isinstance(next(iter(found)), int)]
        numeric.sort(key=lambda name: (_rank(name), len(arrays[name]) == 1))
        for name, found in arrays.items():
            given = {n: text for (d, n), text in names.items() if d == dimension}
            sets += _members(name, found, given if name in numeric[:1] else None)
        rivals = [name for name in numeric if len(arrays[name]) > 1]
        rivals = [name for name in rivals if _rank(name) == _rank(numeric[0])]
        if len(rivals) > 1 and not _are_switches([arrays[name] for name in rivals]):
            warnings.append(
                f"The numbers of the mesh's {dimension}-D groups are those of its array "
                f'"{plain(rivals[0])}". To use another, write a group as '
                f'"{plain(rivals[1])}:{min(arrays[rivals[1]])}".'
            )
    node_sets = [
        members
        for name, marks in on_nodes.items()
        for members in _members(name, _split(name, *marks), None)
        if len(members.indices) < len(points) and not members.name.endswith(":0")
    ]
    return exchange.content_of(points, parts, sets, node_sets, most_nodes, warnings)


def _rank(name: str) -> int:
    found = (rank for rank, words in enumerate(_LIKELY) if re.search(words, name.lower()))
    return next(found, len(_LIKELY))


def _are_switches(arrays: list[dict]) -> bool:
    return all(found.keys() == {0, 1} for found in arrays)


def _split(name: str, indices: np.ndarray, values: np.ndarray) -> dict:
    """Return the indices with each value of a data array, or {} if it is not of region labels."""
    if values.size != len(indices) or re.match(_BOOKKEEPING, name):
        return {}
    values = values.ravel()
    if values.dtype.kind != "U":
        known = np.isfinite(values)  # ParaView fills in NaN where a block lacks an array
        indices, values = indices[known], values[known]
        if not ((values == np.rint(values)) & (np.abs(values) < 2**53)).all():
            return {}
        values = values.astype(np.int64)
    if len(np.unique(values)) > _MOST_VALUES:
        return {}
    return {value: indices[own] for value, own in exchange.by_value(values).items() if value != ""}


def _members(array: str, found: dict, names: dict[int, str] | None) -> Iterator[MemberSet]:
    """Yield the members with each value of a label array. With `names`, values number groups."""
    # meshio turns sets into one array, and joins their names into its name. -1 is in no set.
    words = array.split("-")
    are_joined = len(words) > 1 and found.keys() <= {*range(-1, len(words))}
    are_joined &= _rank(array) == len(_LIKELY)
    for value, indices in found.items():
        if isinstance(value, str):
            yield MemberSet(value, None, indices)
            continue
        name = array if found.keys() == {0, 1} and value else f"{array}:{value}"
        if are_joined:
            if value < 0:
                continue
            name = words[value]
        yield MemberSet((names or {}).get(value, name), None if names is None else value, indices)
