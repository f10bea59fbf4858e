"""The domain of a 2-D cut along the artery, through one repeating strut or a row of struts."""

from typing import TYPE_CHECKING

import numpy as np

from stentfem.case.geometry import seats
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import Scales
from stentfem.domains.struts import tuning
from stentfem.domains.struts.cell_sizes import plan_struts
from stentfem.domains.struts.levels import StrutLevels
from stentfem.domains.struts.row_sizes import plan_row
from stentfem.mesh.plan import MeshPlan

if TYPE_CHECKING:
    from stentfem.domains.outlines import Outlines


class StrutDomain(Domain):
    has_flat_layers = False

    @property
    def _is_row(self) -> bool:
        """Whether to mesh a row of struts: a finite one, or a repeating strut off the wall."""
        geometry = self.case.geometry
        return bool(geometry.count or any(seat.gap for seat in seats(geometry)))

    @property
    def has_plumes(self) -> bool:
        return bool(self.case.blood and self.case.geometry.count and self.case.mesh.graded)

    @property
    def outlines(self) -> "Outlines":
        from stentfem.domains.struts.outlines import StrutOutlines

        return StrutOutlines(self.case)

    def wall_sides(self, plan: MeshPlan) -> str | None:
        return "sealed" if plan.mirror or self.case.geometry.count else super().wall_sides(plan)

    @property
    def levels(self) -> StrutLevels:
        return StrutLevels(self.case)

    def mesh_plan(self, scales: Scales, resolution: Resolution) -> MeshPlan:
        return (plan_row if self._is_row else plan_struts)(self.case, scales, resolution)

    def fits(self, resolution: Resolution) -> bool:
        unknowns, most, doubt = (
            self.unknowns(resolution),
            self.max_unknowns,
            tuning.COUNT_UNCERTAINTY,
        )
        if not self._is_row and most / doubt < unknowns < most * doubt:
            regions = self.plan(resolution).build().regions.values()
            nodes = map(_triangle_nodes, regions, resolution.degrees(self.case))
            unknowns = self.unknowns_at(list(nodes))
        return unknowns <= most


def _triangle_nodes(cells: np.ndarray, degree: int) -> int:
    """Count the Lagrange nodes of a mesh of triangles."""
    edges = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    inside = (degree - 1) * (degree - 2) // 2
    return len(np.unique(cells)) + (degree - 1) * len(edges) + inside * len(cells)
