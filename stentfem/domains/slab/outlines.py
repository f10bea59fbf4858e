"""The outlines of flat or tubular layers, in 1-D or on a rectangle. Points are (x, y)."""

from stentfem.domains.outlines import Outlines


class SlabOutlines(Outlines):
    """The coats and wall layers as bands across x, which span the slab's width in 2-D."""

    @property
    def width(self) -> float | None:
        return self.case.geometry.width

    def boundaries(self) -> set[str]:
        sides = ["coating_bottom", "coating_top", *["wall_top"] * bool(self.case.wall)]
        return super().boundaries().union(sides if self.width else ())
