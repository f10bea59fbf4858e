"""The label that users see for each result, and the kind of quantity that sets its unit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stentfem.case import Case
from stentfem.case.display_units import Units


class Meaning(NamedTuple):
    label: str
    kind: str
    """The kind of quantity: "share" (a fraction), "time", "area" (a fraction times a time),
    "ng/mg", "exposure", "concentration", "place" (a position along the artery) or "ratio"."""


_HEADLINES = {
    "released": Meaning("Released", "share"),
    "in_wall": Meaning("In the wall", "share"),
    "lost": Meaning("Lost", "share"),
    "lost_to_blood": Meaning("Lost to the blood or bath", "share"),
    "lost_outward": Meaning("Lost outward", "share"),
    "time_to_50": Meaning("Time to 50% released", "time"),
    "time_to_80": Meaning("Time to 80% released", "time"),
    "peak_in_wall": Meaning("Peak in the wall", "share"),
    "peak_time": Meaning("Time of the wall's peak", "time"),
    "area_under_curve": Meaning("Area under the wall's curve", "area"),
    "unevenness": Meaning("Unevenness between struts", "ratio"),
    "via_blood": Meaning("Of the wall's drug, by way of the blood", "share"),
    "low_shear_share": Meaning("Bare wall under low shear", "share"),
    "separation": Meaning("Flow first separates at", "place"),
    "reattachment": Meaning("Flow last reattaches at", "place"),
    "peak_ng_per_mg": Meaning("Peak tissue level (Cmax)", "ng/mg"),
    "peak_occupancy": Meaning("Peak occupancy", "share"),
    "time_above_threshold": Meaning("Time above threshold", "time"),
    "exposure": Meaning("Tissue exposure (AUC)", "exposure"),
    "time_to_threshold": Meaning("Passes threshold", "time"),
    "time_back_below": Meaning("Falls back below", "time"),
}


_COLUMNS = {
    "ng_per_mg": Meaning("Tissue level", "ng/mg"),
    "occupancy": Meaning("Occupancy", "share"),
    "share_below_threshold": Meaning("Tissue under threshold", "share"),
    "balance_error": Meaning("Drug balance error", "ratio"),
}


def meaning(key: str, case: Case | None = None) -> Meaning:
    """Return the label and kind of a result, such as "media.exposure" or "released@30 day"."""
    *owners, name = key.split(".")
    if "@" in key and name not in _HEADLINES:
        column, _, when = key.rpartition("@")
        label, kind = column_meaning(column, case)
        is_span = ".." in when
        return Meaning(f"{label}, {'from' if is_span else 'at'} {when.replace('..', ' to ')}", kind)
    label, kind = _HEADLINES.get(name) or (name.capitalize(), "share")  # or a loss by a reaction
    return Meaning(_qualified(label, owners, name), kind)


def column_meaning(column: str, case: Case | None) -> Meaning:
    """Return the label and kind of quantity of a time series. `case` supplies the probes' names."""
    *owners, name = column.split(".")
    if case and any(probe.name == column for probe in case.probe):
        return Meaning(f"Probe {column}", "concentration")
    if name in _COLUMNS:
        return Meaning(_qualified(_COLUMNS[name].label, owners, name), _COLUMNS[name].kind)
    if owners:
        return Meaning(f"Share of the load, {' '.join(owners)} {name}", "share")
    return meaning(name)


def _qualified(label: str, owners: list[str], name: str) -> str:
    """Return `label` followed by the result's tissue layer and binding site, if it has any."""
    owner = " ".join(owners) or "whole wall" * name.endswith("ng_per_mg")
    return f"{label}, {owner}" if owner else label


def least_accurate(entry: Mapping[str, Any], case: Case) -> str:
    """Return the label of the result in a summary's "least_accurate" entry, with its time."""
    when = "" if entry["time"] is None else f"@{Units(case).duration(entry['time'])}"
    return meaning(entry["result"] + when, case).label
