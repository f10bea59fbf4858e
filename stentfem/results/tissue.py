"""The drug in tissue, in the unit in which it is measured."""

from stentfem.case import Case
from stentfem.physics import Region


def ng_per_mg(case: Case, region: Region) -> float | None:
    """Give the factor from drug per volume to ng per mg, if both masses are known."""
    kilograms = {"kg": 1.0, "mol": case.drug.molar_mass}.get(case.amount)
    return 1e6 * kilograms / region.density if kilograms and region.density else None
