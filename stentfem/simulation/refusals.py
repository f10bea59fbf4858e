"""Refuse a valid case that is too large or cannot be solved, before its mesh is built."""

from collections.abc import Mapping

from stentfem.case import Case, Value
from stentfem.case.schema import EXPLICIT
from stentfem.domains.base import Domain
from stentfem.domains.scales import Scales
from stentfem.domains.size import check_size
from stentfem.errors import InputError
from stentfem.fem.spaces import check_rows
from stentfem.physics import physics_of
from stentfem.stepping.fixed.partitioned import is_lagged

_VALUES_PER_UNKNOWN = 200
"""Memory cap: unknowns times output times may be at most this multiple of `limits.unknowns`."""
_PECLET = 1e5
"""The largest Péclet number of a wall layer that a mesh can resolve."""


def check_run(domain: Domain, sources: Mapping[str, Value], nodes: list[int]) -> None:
    """Raise an InputError if a solve is too large or unsupported. `nodes` are counts by region."""
    case, scales = domain.case, domain.scales
    _check_advection(case, scales)
    _check_laws(case)
    _check_resistance(case, scales)
    unknowns = domain.unknowns_at(nodes)
    check_size(domain, unknowns)
    check_rows(sum(nodes))
    if unknowns * len(case.time.times) > _VALUES_PER_UNKNOWN * case.limits.unknowns:
        raise InputError(
            f"time.outputs: {len(case.time.times):,} copies of about {unknowns:,} unknowns "
            "would not fit in memory. Ask for fewer outputs, or raise limits.unknowns."
        )
    domain.check(sources)


def _check_laws(case: Case) -> None:
    """Refuse a time scheme that does not support one of the case's reaction laws."""
    time = case.time
    for region, law in ((each, law) for each in physics_of(case).regions for law in each.laws):
        faults = [f'time.scheme = "{time.scheme}"'] * (
            law.schemes != "all" and time.scheme in EXPLICIT
        )
        cure = 'an implicit time.scheme, such as "backward-euler"'
        if law.schemes == "monolithic":
            faults += [f'time.coupling = "{time.coupling}"'] * (time.coupling != "monolithic")
            cure = f'time.coupling = "monolithic" with {cure}'
        if faults:
            raise InputError(
                f"{law.key.format(region.key)}: it cannot be solved with {' or '.join(faults)}. "
                f"Use {cure}."
            )


def _check_resistance(case: Case, scales: Scales) -> None:
    """Refuse an explicit or a decoupled scheme if the coating's surface has no resistance.

    Such a scheme needs a step that is shorter than the time in which drug crosses that surface.
    """
    time = case.time
    if scales.is_open and (time.scheme in EXPLICIT or is_lagged(time)):
        key = "coupling" if is_lagged(time) else "scheme"
        raise InputError(
            f'time.{key}: "{getattr(time, key)}" needs a surface that resists the drug, and '
            "coating.permeability is left out or so large that it does not. Give it a smaller "
            'value, or use time.coupling = "monolithic" with time.scheme = "backward-euler".'
        )


def _check_advection(case: Case, scales: Scales) -> None:
    """Refuse a tissue layer whose Péclet number is too high, if its coefficients are constant."""
    for layer, found in zip(case.wall, scales.layers, strict=True):
        peclet = found.speed * found.thickness / found.diffusivity
        plain = isinstance(case.flow.velocity, float) and isinstance(layer.diffusivity, float)
        if plain and peclet > _PECLET:
            raise InputError(
                f"wall.{layer.name}.diffusivity: with this flow, the layer's Péclet number is "
                f"{peclet:.2g}, and at most {_PECLET:g} can be resolved. Check the units of both, "
                "or raise the diffusivity."
            )
