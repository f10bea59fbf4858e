"""Checks for values that are each in range, but too large or too far apart to compute with."""

from collections.abc import Iterator

from stentfem.case.faults import Fault, refuse
from stentfem.case.model import Case, coats_of
from stentfem.case.schema import CELL_COUNTS, Flow, Layer, Limits, Mesh

_SPREAD = 1e8
"""The largest ratio allowed between two lengths or conductances, or rounding swamps the smaller."""
_STRUT_SPREAD = 1e4
"""The largest ratio allowed between lengths in a geometry with struts, whose mesh grows with it."""
_TYPICAL_THICKNESS = 1e-3
"""The thickness in m assumed for a mesh file's layer, to estimate its hydraulic conductance."""


def check_extremes(case: Case) -> None:
    """Refuse a valid case whose lengths, conductances or cell counts are too extreme to mesh."""
    faults = [*_lengths(case)]
    faults = faults or [*_conductances(case.wall, case.flow)]
    refuse([*faults, *_cell_counts(case.mesh, case.limits)])


def _far_apart(sizes: dict[str, float | None], spread: float) -> tuple[str, str, float] | None:
    """Return the keys of the least and greatest size, and their ratio, if that exceeds `spread`."""
    known = {key: size for key, size in sizes.items() if size}
    if not known:
        return None
    least, most = min(known, key=known.__getitem__), max(known, key=known.__getitem__)
    ratio = known[most] / known[least]
    return (least, most, ratio) if ratio > spread else None


def _lengths(case: Case) -> Iterator[Fault]:
    geometry, wall = case.geometry, case.wall
    coats = {f"{path}.thickness": coat.thickness for path, coat in coats_of(case).items()}
    layers = {f"wall.{layer.name}.thickness": layer.thickness for layer in wall}
    keys = ("width", "strut_width", "strut_thickness", "spacing", "ring_height", "length")
    own = {f"geometry.{key}": getattr(geometry, key) for key in keys}
    groups = [(coats | layers | own, _SPREAD)]
    if geometry.kind in ("struts", "stent"):
        thickest = sorted(layers.items(), key=lambda layer: layer[1] or 0)[-1:]
        groups.append((own | dict(thickest), _STRUT_SPREAD))
    for sizes, spread in groups:
        if found := _far_apart(sizes, spread):
            least, most, ratio = found
            yield Fault(
                least,
                f"is {ratio:.2g} times smaller than {most}, and the mesh can span a ratio of only "
                f"{spread:g}. Check the units of both.",
            )
            return


def _conductances(wall: tuple[Layer, ...], flow: Flow) -> Iterator[Fault]:
    if not (flow.pressure_drop and flow.viscosity):
        return
    sizes = {}
    for layer in wall:
        drag = flow.viscosity * (layer.thickness or _TYPICAL_THICKNESS)
        sizes[f"wall.{layer.name}.hydraulic_conductivity"] = layer.hydraulic_conductivity
        sizes[f"wall.{layer.name}.darcy_permeability"] = (layer.darcy_permeability or 0) / drag
    if found := _far_apart(sizes, _SPREAD):
        least, most, ratio = found
        yield Fault(
            most,
            f"passes plasma {ratio:.2g} times as easily as {least}, and the flow can be computed "
            f"only to a ratio of {_SPREAD:g}. Check their units and flow.viscosity. A membrane "
            "with no resistance needs no hydraulic_conductivity.",
        )


def _cell_counts(mesh: Mesh, limits: Limits) -> Iterator[Fault]:
    """Yield a fault for each count of cells over limits.unknowns, which would exhaust memory."""
    for key in CELL_COUNTS:
        if (count := getattr(mesh, key) or 0) > limits.unknowns:
            yield Fault(
                f"mesh.{key}",
                f"{count:,} cells are past the limit of {limits.unknowns:,} unknowns. "
                "Use fewer, or raise limits.unknowns.",
            )
