"""Find the blood's inlet, axis and no-slip faces on a mesh, and the Poiseuille inflow."""

import math

import numpy as np
from dolfinx import fem
from dolfinx import mesh as meshes

from stentfem.case import Blood
from stentfem.errors import InputError
from stentfem.fem import tuning
from stentfem.fem.spaces import Spaces
from stentfem.mesh.arrays import KINDS
from stentfem.mesh.parts import FACES, corners_of
from stentfem.mesh.tagged import blood_on

_COINCIDENT = 1e-6
"""Relative distance below which two points of the lumen's boundary count as one."""
_RIGID = (
    "The inlet ends on a side of the blood that is neither wall nor axis, and that side is taken "
    'as rigid, with no slip. If it is a centre line, name it "axis". If the artery is a tube, '
    "mesh the blood up to its axis and give geometry.lumen_radius."
)


class LumenBoundaries:
    """The inlet, axis and wall of the blood's region.

    Each is an array of this rank's facets, as rows of (cell, local facet) in the whole mesh.
    """

    def __init__(self, spaces: Spaces, index: int) -> None:
        self._spaces, self.region, tagged = spaces, spaces.regions[index], spaces.tagged
        tagged.require("inlet", "the blood must enter by it")
        tagged.require("outlet", "the blood must leave by it")
        self.inlet, self.wall = (tagged.facets(name, index) for name in ("inlet", blood_on("wall")))
        outside = self._outside(index)
        names = np.array(FACES)[tagged.faces[outside[:, 0], outside[:, 1]]]
        is_open, is_axis = np.isin(names, ("inlet", "outlet")), names == "axis"
        if tube := spaces.layout.tube:
            is_axis |= (tube.weight(self.ends(outside)) < _COINCIDENT).all(axis=1)
        self.axis, is_rigid = outside[is_axis], ~(is_open | is_axis)
        coated = tagged.facets(blood_on("coating"), index)
        self.solid = np.concatenate([outside[is_rigid], self.wall, coated])
        """The facets on which the blood has a no-slip condition."""
        if "wall" not in tagged.roles:
            self.wall = outside[is_rigid & (names != "metal")]
        self._measure_inlet()

    def _outside(self, index: int) -> np.ndarray:
        topology, kind = self._spaces.tagged.mesh.topology, fem.IntegralType.exterior_facet
        facets = meshes.exterior_facet_indices(topology)
        pairs = fem.compute_integration_domains(kind, topology, facets).reshape(-1, 2)
        return np.asarray(pairs[self._spaces.tagged.region_of_cell[pairs[:, 0]] == index])

    def ends(self, facets: np.ndarray) -> np.ndarray:
        """Return the coordinates of the two ends of each facet."""
        geometry, kind = self._spaces.tagged.mesh.geometry, KINDS[self._spaces.tagged.kind]
        nodes = geometry.dofmaps[0][facets[:, :1], corners_of(kind, 1)[facets[:, 1]]]
        return np.asarray(geometry.x[nodes, :2])

    def _gathered(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self._spaces.comm.allgather(rows))

    def _measure_inlet(self) -> None:
        """Find the inlet's width and direction, and refuse an inlet or axis of the wrong shape."""
        geometry, tube = self._spaces.tagged.mesh.geometry, self._spaces.layout.tube
        ends = self._gathered(self.ends(self.inlet))
        points, across = ends.reshape(-1, 2), int(np.ptp(ends, axis=(0, 1)).argmax())
        self._start, end = points[[points[:, across].argmin(), points[:, across].argmax()]]
        self.width = float(np.linalg.norm(end - self._start))
        self._across = (end - self._start) / self.width
        if abs(np.linalg.norm(np.diff(ends, axis=1), axis=2).sum() / self.width - 1) > _COINCIDENT:
            raise InputError(
                'geometry.path: the boundary "inlet" must be one straight line across the blood, '
                "for Poiseuille flow to enter by. Take any other facets out of its group."
            )
        inside = self._gathered(geometry.x[geometry.dofmaps[0][self.inlet[:, 0]], :2].mean(axis=1))
        normal = np.array([-self._across[1], self._across[0]])
        self.direction: np.ndarray = normal * np.sign((inside[0] - self._start) @ normal)
        """The unit vector along which the blood enters."""
        self.along = int(np.abs(self.direction).argmax())
        """The number of the coordinate axis that is nearest to the direction of inflow."""

        def touches(facets: np.ndarray) -> np.ndarray:
            others = self._gathered(self.ends(facets)).reshape(-1, 1, 2)
            apart = np.linalg.norm(others - [self._start, end], axis=2)
            return np.asarray((apart < _COINCIDENT * self.width).any(axis=0))

        self._slips = touches(self.axis)
        sideways = np.ptp(self._gathered(self.ends(self.axis))[..., across], axis=1)
        if self._slips.all() or (sideways > _COINCIDENT * self.width).any():
            raise InputError(
                'geometry.path: the boundary "axis" must be the centre line on one side of the '
                "blood, along x or y. Take any other facets out of its group."
            )
        if tube and tube.axis == self.along:
            raise InputError(
                f'geometry.path: the radius is {tube.formula}, and the "inlet" does not run '
                "that way. Name the end of the artery so, or remove geometry.lumen_radius."
            )
        self.warnings = [] if (self._slips | touches(self.wall)).all() else [_RIGID]
        if tube:
            self._check_reach(tube.inner * tube.weight(points).min(), tube.formula)
        self.inlet_corner = end if self._slips[0] else self._start
        """The end point of the inlet at which the blood has a no-slip condition."""
        shares, weights = np.polynomial.legendre.leggauss(3)
        points = self._start + np.outer((1 + shares) / 2, end - self._start)
        weights = weights / 2 * (tube.weight(points) if tube else 1.0)
        self._mean = weights @ self._parabola(points) / weights.sum()
        self._area = 2 * math.pi * tube.inner * weights.sum() * self.width if tube else None

    def _check_reach(self, nearest: float, formula: str) -> None:
        """Refuse or warn if a tube's blood stops short of the axis, and so flows in an annulus."""
        if nearest <= _COINCIDENT * self.width:
            return
        found = (
            f"With the radius taken as {formula}, the blood stops {nearest:.3g} (in SI) short of "
            "the axis."
        )
        if nearest < tuning.LEAST_ANNULUS_CORE * self.width:
            raise InputError(
                f"geometry.lumen_radius: {found} It would flow round a thin wire there. Make the "
                "radius that of the mesh, or mesh the blood up to the axis."
            )
        core = 'slips on the side named "axis"' if self._slips.any() else "is at rest on its core"
        self.warnings = [
            f"{found} So it flows in a ring, and {core}. For an open artery, mesh it up to the "
            "axis, and check geometry.lumen_radius."
        ]

    def _parabola(self, points: np.ndarray) -> np.ndarray:
        """Return the unscaled Poiseuille profile, which is 0 on a wall and peaks on an axis."""
        share = ((points - self._start) @ self._across / self.width).clip(0, 1)
        return np.asarray((share + self._slips[0]) * (1 - share + self._slips[1]))

    def poiseuille(self, x: np.ndarray) -> np.ndarray:
        """Return the Poiseuille velocity, scaled to a mean of 1, at points of shape (3, n)."""
        return np.outer(self.direction, self._parabola(x[:2].T) / self._mean)

    @property
    def diameter(self) -> float:
        return self.width * (1 + int(self._slips.any()))

    def mean_velocity(self, blood: Blood) -> float:
        if blood.flow_rate and not self._area:
            raise InputError(
                "blood.flow_rate: a flat mesh has no cross-section to divide it by. Give "
                "blood.mean_velocity, or geometry.lumen_radius if the artery is a tube."
            )
        return blood.mean_velocity or float((blood.flow_rate or 0.0) / (self._area or 1.0))

    def numbered(self, facets: np.ndarray) -> np.ndarray:
        """Return the indices, in the blood's submesh, of facets given as (cell, local facet)."""
        topology, (cells, sides) = self.region.mesh.topology, self.region.facets(facets).T
        topology.create_connectivity(1, 2)
        topology.create_connectivity(2, 1)
        links = topology.connectivity(2, 1)
        return np.unique(links.array[links.offsets[cells] + sides])
