"""The [blood] table of a case, and the checks of its consistency with the other tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

from stentfem.case.faults import Fault
from stentfem.case.quantities import Quantity
from stentfem.case.schema import (
    DENSITY,
    DIFFUSIVITY,
    EXPLICIT,
    VISCOSITY,
    Balloon,
    Layer,
    Time,
    Topcoat,
    keys_of,
)
from stentfem.case.source import Source, dotted

BLOOD_BOUNDARIES = ("inlet", "outlet", "axis")
BLOOD_NAMES = ("blood", *BLOOD_BOUNDARIES)
"""Names that a case with [blood] reserves, so that no layer, topcoat or binding may have them."""
IN_3D = (
    "blood in 3-D is not solved. Remove [blood], which makes it a perfect sink, or cut along the "
    'artery: geometry.kind = "struts", or a 2-D mesh file.'
)
_PULSING = re.compile("puls|period|freq|heart|beat|wave|womersley|amplitude|systol|diastol", re.I)
_RATES = ("mean_velocity", "flow_rate")


@dataclass(frozen=True, kw_only=True)
class Blood:
    """Steady flow of blood along the lumen, which carries the drug that enters it."""

    mean_velocity: Annotated[
        float | None, Quantity("a velocity", "m/s", "0.2 m/s"), "Mean blood velocity at the inlet."
    ] = None
    flow_rate: Annotated[
        float | None,
        Quantity("a flow rate", "m^3/s", "85 mL/min"),
        "Blood flow rate through the artery, in place of mean_velocity.",
    ] = None
    viscosity: Annotated[float, replace(VISCOSITY, example="3.5 mPa*s"), "Blood viscosity."]
    density: Annotated[float, DENSITY, "Blood density."]
    diffusivity: Annotated[
        float,
        replace(DIFFUSIVITY, example="2e-10 m^2/s", varies=False),
        "The drug's diffusivity in blood.",
    ]
    low_shear: Annotated[
        float,
        Quantity("a stress", "Pa", "0.4 Pa"),
        "Wall shear stress below this is reported as low.",
    ] = 0.4


def blood_keys(source: Source, kind: str | None, geometry: Source) -> Iterator[Fault]:
    """Yield a fault for each key that [blood] lacks, or that conflicts with steady blood flow."""
    if not isinstance(blood := source.get("blood"), dict):
        return
    for key, value in blood.items():
        varies = key in _RATES and (isinstance(value, dict | list) or callable(value))
        if varies or (key not in keys_of(Blood) and _PULSING.search(key)):
            yield Fault(
                dotted(source, ("blood", key)),
                "pulsing flow is not solved, only steady flow. Give blood.mean_velocity or "
                "blood.flow_rate as one number, its mean over a heartbeat.",
            )
    given = [key for key in _RATES if key in blood]
    if not given:
        yield Fault("blood.mean_velocity", "is missing. Add it, or blood.flow_rate.")
    elif len(given) > 1:
        yield Fault("blood.flow_rate", "sets the flow, and so does blood.mean_velocity. Keep one.")
    if kind == "stent":
        yield Fault("blood", IN_3D)
    elif kind in ("interval", "rectangle"):
        yield Fault(
            "blood",
            f'kind "{kind}" has no lumen for it. Remove it, or use geometry.kind = "struts" or a '
            "2-D mesh file.",
        )
    for key in ("lumen_radius", "count", "length") if kind == "struts" else ():
        if key not in geometry:
            yield Fault(f"geometry.{key}", "is missing. Struts in [blood] need it.")


def blood_setting(blood: Blood | None, balloon: Balloon | None, time: Time) -> Iterator[Fault]:
    """Yield a fault for a balloon, time scheme or coupling that cannot be used with blood flow."""
    if blood is None:
        return
    if balloon is not None:
        yield Fault(
            "balloon", "stops the flow while it is inflated, and [blood] is steady. Remove one."
        )
    if time.coupling != "monolithic":
        yield Fault(
            "time.coupling", f'"{time.coupling}" has no update for [blood]. Use "monolithic".'
        )
    if time.scheme in EXPLICIT:
        yield Fault(
            "time.scheme",
            f'"{time.scheme}" would need steps of microseconds in [blood]. Remove it, or use an '
            'implicit scheme such as "bdf2".',
        )


def blood_names(
    blood: Blood | None, topcoat: tuple[Topcoat, ...], wall: tuple[Layer, ...]
) -> Iterator[Fault]:
    if blood is None:
        return
    names = {f"topcoat.{each.name}": each.name for each in topcoat}
    for layer in wall:
        names[f"wall.{layer.name}"] = layer.name
        names |= {f"wall.{layer.name}.binding.{site.name}": site.name for site in layer.binding}
    for path, name in names.items():
        if name in BLOOD_NAMES:
            yield Fault(f"{path}.name", "names a part of [blood] in this case. Choose another.")
