"""The families of random devices, their seeds, and the constants that each family calibrates."""

from typing import NamedTuple

from .tables import constant_of

_FIRST_CALIBRATION_SEED, _FIRST_HELD_OUT_SEED = 120_000, 240_000
"""The tests take their seeds from below 10,000."""


class Family(NamedTuple):
    maker: str
    """The function in devices.py that makes a device from a seed."""
    calibration_devices: int
    held_out_devices: int

    def seeds(self, is_held_out: bool, count: int | None = None) -> range:
        """Return the seeds of the held-out or the calibration devices, or `count` of them."""
        first = _FIRST_HELD_OUT_SEED if is_held_out else _FIRST_CALIBRATION_SEED
        usual = self.held_out_devices if is_held_out else self.calibration_devices
        return range(first, first + (count or usual))


FAMILIES = {
    "linear-slabs": Family("linear_slab", 60, 300),
    "nonlinear-slabs": Family("nonlinear_slab", 18, 60),
    "slab-settings": Family("slab_with_settings", 10, 30),
    "struts": Family("strut", 10, 10),
    "blood": Family("strut_in_blood", 6, 6),
    "mesh-files": Family("mesh_file", 9, 12),
    "films": Family("film", 12, 12),
    "rings": Family("plain_rings", 6, 10),
    "zigzag-stents": Family("zigzag_stent", 4, 4),
}

_SLABS = ("linear-slabs", "nonlinear-slabs", "slab-settings")
CALIBRATED_ON = {
    "domains": (*_SLABS, "struts", "blood", "films", "rings"),
    "domains.file": ("mesh-files", "films"),
    "domains.slab": _SLABS,
    "domains.stent": ("rings", "zigzag-stents"),
    "domains.struts": ("struts", "blood"),
    "fem": (*_SLABS, "struts", "blood", "mesh-files", "rings"),
    "results": _SLABS,
    "simulation": tuple(FAMILIES),
    "stepping": (*_SLABS, "struts"),
}
"""By table, the families on which its constants are scanned."""

_FORECAST = "Forecasts memory or size before a run."
_LIMIT = "Limits a run's size. A run that the limit stops warns that it missed the tolerance."
_DEFAULT = "Is a default tolerance: a choice of what to aim at, not of how to reach it."
_INPUT_CHECK = "Decides whether a case is refused or warned of."
NOT_CALIBRATED = {
    "domains.MOST_UNKNOWNS": _LIMIT,
    "domains.MOST_UNKNOWNS_WITH_FRONTS": _LIMIT,
    "domains.TOLERANCE_3D": _DEFAULT,
    "domains.TOLERANCE_BLOOD": _DEFAULT,
    "domains.file.MOST_UNKNOWNS_3D": _LIMIT,
    "domains.file.MOST_PASSES": _LIMIT,
    "domains.file.THICKNESS_SLACK": _INPUT_CHECK,
    "domains.file.EXACT_THICKNESS_SLACK": _INPUT_CHECK,
    "domains.stent.MOST_NODES": _LIMIT,
    "domains.stent.BYTES_PER_RANK": _FORECAST,
    "domains.stent.BYTES_PER_NODE": _FORECAST,
    "domains.stent.BYTES_PER_UNKNOWN": _FORECAST,
    "domains.stent.BYTES_PER_STORED_VALUE": _FORECAST,
    "domains.struts.COUNT_UNCERTAINTY": _FORECAST,
}
"""The constants that trade no accuracy for work, each with the reason."""


def families_of(number: str) -> tuple[str, ...]:
    """Return the families that calibrate a constant, or an entry of one."""
    constant = constant_of(number)
    return () if constant in NOT_CALIBRATED else CALIBRATED_ON[constant.rpartition(".")[0]]
