"""Read Salome's .med with meshio. Each element is in one family, which lists its groups."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import (
    MeshContent,
    check_bytes,
    check_nodes,
    decoded,
    plain,
    unsupported,
)
from stentfem.importers.meshes.formats import exchange
from stentfem.importers.meshes.formats.exchange import MemberSet

_ORDER = exchange.VTK_ORDER | {
    "hexahedron": f"{exchange.HEXAHEDRON_EDGES} 0123 0154 1265 2376 3047 4567 01234567"
}
_MORE_KINDS = {"TR7": "triangle6", "QU9": "quad9", "H27": "hexahedron27", "P18": "wedge18"}


def read(path: Path, scratch: Path, most_nodes: int) -> MeshContent:
    reader = exchange.load_meshio().med._med
    reader.med_to_meshio_type.update(_MORE_KINDS)
    # meshio fails on a family with no group, on names that are not ASCII, and on many fields.
    reader._read_families, reader._read_data = _families, lambda *_: None
    with h5py.File(path, "r") as file:
        _check(file["ENS_MAA"], set(reader.med_to_meshio_type), most_nodes)
    mesh = reader.read(path)
    families = np.concatenate(mesh.cell_data.get("cell_tags", [[]]))
    return exchange.content_of(
        mesh.points,
        [exchange.ordered(block.type, block.data, _ORDER) for block in mesh.cells],
        _groups(families, mesh.cell_tags),
        _groups(mesh.point_data.get("point_tags", np.zeros(0)), mesh.point_tags),
        most_nodes,
    )


def _check(meshes: Any, kinds: set[str], most_nodes: int) -> None:
    """Refuse several meshes, unknown element types and oversized arrays, before any is unpacked."""
    if len(meshes) > 1:
        raise InputError(
            f"it holds the meshes {', '.join(map(plain, meshes))}. Export only one: in Salome, "
            "Build Compound joins them."
        )

    def visit(place: str, item: Any) -> None:
        if place.endswith("NOE/COO"):
            check_nodes(int(item.attrs["NBR"]), most_nodes)
        if place.endswith("/MAI") and (others := set(item) - kinds):
            raise unsupported(f"MED's type {plain(min(others))}")
        if isinstance(item, h5py.Dataset):
            check_bytes(item.nbytes, most_nodes)

    meshes.visititems(visit)


def _families(listed: Any) -> dict[int, list[str]]:
    """Return the names of each family's groups, by the family's number."""
    return {
        int(family.attrs["NUM"]): [
            decoded(row.tobytes().partition(b"\0")[0]).strip()
            for row in family["GRO/NOM"][()].astype(np.uint8).reshape(-1, 80)
        ]
        for family in listed.values()
        if "GRO" in family
    }


def _groups(families: np.ndarray, names: dict[int, list[str]]) -> Iterator[MemberSet]:
    found: dict[str, list[np.ndarray]] = {}
    for family, indices in exchange.by_value(families.astype(np.int64)).items():
        for name in names.get(family, ()):
            found.setdefault(name, []).append(indices)
        if family and not names:  # converters write numbers and no groups
            yield MemberSet("", family, indices)
    yield from (MemberSet(name, None, np.concatenate(parts)) for name, parts in found.items())
