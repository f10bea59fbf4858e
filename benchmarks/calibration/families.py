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
    spent: int = 0
    """The number of held-out seeds that are skipped, because they have served to find a fault."""

    def seeds(self, is_held_out: bool, count: int | None = None) -> range:
        """Return the seeds of the held-out or the calibration devices, or `count` of them."""
        first = _FIRST_HELD_OUT_SEED + self.spent if is_held_out else _FIRST_CALIBRATION_SEED
        usual = self.held_out_devices if is_held_out else self.calibration_devices
        return range(first, first + (count or usual))


FAMILIES = {
    "linear-slabs": Family("linear_slab", 36, 120),
    "nonlinear-slabs": Family("nonlinear_slab", 12, 30),
    "slab-settings": Family("slab_with_settings", 10, 20),
    "rectangles": Family("rectangle", 6, 6),
    "struts": Family("strut", 10, 10, spent=10),
    "struts-with-fronts": Family("strut_with_fronts", 14, 30),
    "blood": Family("strut_in_blood", 3, 2),
    "mesh-files": Family("mesh_file", 9, 9),
    "3-d-files": Family("mesh_file_in_3d", 4, 4),
    "films": Family("film", 9, 9),
    "rings": Family("plain_rings", 6, 10, spent=10),
    "zigzag-stents": Family("zigzag_stent", 2, 2),
    "stents-with-fronts": Family("stent_with_fronts", 17, 12),
}

_SLABS = ("linear-slabs", "nonlinear-slabs", "slab-settings", "rectangles")
_FILES = ("mesh-files", "3-d-files", "films")
CALIBRATED_ON = {
    "domains": (*_SLABS, "struts", "blood", "films", "rings"),
    "domains.file": _FILES,
    "domains.slab": _SLABS,
    "domains.stent": ("rings", "zigzag-stents", "stents-with-fronts"),
    "domains.struts": ("struts", "struts-with-fronts", "blood"),
    "fem": (*_SLABS, *_FILES, "struts", "blood", "rings"),
    "mesh": (*_SLABS, *_FILES, "rings"),
    "physics": ("nonlinear-slabs", "struts-with-fronts", "stents-with-fronts"),
    "results": (*_SLABS, "struts", "blood", "rings"),
    "simulation": tuple(FAMILIES),
    "stepping": (*_SLABS, "struts", "struts-with-fronts", "stents-with-fronts"),
}
"""By table, the families on which its constants are scanned."""

_REASONS = {
    "It forecasts a run's memory, size or time.": """
        domains.file.NODES_PER_SIMPLEX domains.struts.COUNT_UNCERTAINTY domains.struts.COUNT_FAR
        domains.struts.COUNT_NEAR domains.POINTS_PER_NODE simulation.PILOT_HEDGE
        simulation.EARLY_STEPS_LEAD domains.stent.SECONDS_TO_START domains.stent.SECONDS_PER_NODE
        domains.stent.SECONDS_PER_STEP domains.stent.FILM_NODE_COST
        domains.stent.LEAST_PLAIN_PITCH domains.stent.BYTES_PER_RANK
        domains.stent.BYTES_PER_NODE domains.stent.BYTES_PER_UNKNOWN
        domains.stent.BYTES_PER_STORED_VALUE domains.stent.LEAST_UNKNOWNS_PER_STRUT
        domains.stent.EDGE_COUNT_FACTOR domains.stent.MOST_COUNTED_NODES""",
    "It limits a run's size, and a run that it stops warns that it missed the tolerance.": """
        domains.MOST_UNKNOWNS domains.MOST_UNKNOWNS_WITH_FRONTS domains.file.MOST_UNKNOWNS_3D
        domains.file.MOST_PASSES domains.stent.MOST_NODES domains.stent.MOST_UNKNOWNS""",
    "It is the default of a key, which says what to solve and not how.": """
        domains.TOLERANCE_3D domains.TOLERANCE_BLOOD domains.stent.ARTERY_MARGIN""",
    "It only decides whether a case is refused or warned of.": """
        domains.file.THICKNESS_SLACK domains.file.EXACT_THICKNESS_SLACK domains.file.RADIUS_SLACK
        domains.stent.BURIED_WARNING_SHARE domains.stent.LEAST_LUMEN_SHARE domains.stent.WIDTH_SLACK
        domains.stent.THICKNESS_SLACK domains.stent.EMBEDDING_SLACK fem.LAMINAR_REYNOLDS
        fem.ALLOWED_BACKFLOW fem.ALLOWED_IMBALANCE fem.DIVERGENCE_BLAME fem.LEAST_ANNULUS_CORE
        simulation.UNCHECKED_LIMITING""",
}
NOT_CALIBRATED = {name: reason for reason, names in _REASONS.items() for name in names.split()}
"""The constants that trade no accuracy for work, each with the reason."""


def families_of(number: str) -> tuple[str, ...]:
    """Return the families that calibrate a constant, or an entry of one."""
    constant = constant_of(number)
    return () if constant in NOT_CALIBRATED else CALIBRATED_ON[constant.rpartition(".")[0]]
