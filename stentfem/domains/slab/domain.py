"""The domain of an interval or a rectangle."""

from stentfem.domains.base import Domain
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import Scales
from stentfem.domains.slab.mesh import SlabPlan, plan_slab


class SlabDomain(Domain):
    """Flat or tubular layers along x, with a width along y if they are a rectangle."""

    @property
    def is_interval(self) -> bool:
        return self.dimension == 1

    def mesh_plan(self, scales: Scales, resolution: Resolution) -> SlabPlan:
        return plan_slab(self.case, scales, resolution)
