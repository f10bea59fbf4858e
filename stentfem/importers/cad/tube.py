"""Fit the tube from which a stent's solid was cut, or say why the solid is not such a stent."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from stentfem.errors import InputError
from stentfem.mesh.mapping import Cylinder

CURE = "Give the expanded stent alone, straight and cut from a round tube, or its flat drawing."
_SAMPLES = 4000
"""The number of points on the solid's surface to which the tube is fitted."""
_RADIAL, _LEAST_RADIAL = 0.9, 0.05
"""A facet faces radially if its normal's cosine with the radial direction exceeds _RADIAL in size.
At least the fraction _LEAST_RADIAL of a tube's surface does so."""
_ON_FACE, _LEAST_ON_FACES = 0.15, 0.75
"""In a tube, at least _LEAST_ON_FACES of the corners of radially facing facets lie within _ON_FACE
wall thicknesses of the inner or outer cylinder."""
_IN_WALL, _LEAST_IN_WALL = 0.8, 0.98
"""In a tube, at least _LEAST_IN_WALL of all facets' corners lie within _IN_WALL wall thicknesses of
the middle radius."""
_WIDEST_GAP = 30
"""Widest angle round the axis, in degrees, that a whole stent may leave with no metal."""


class Tube(NamedTuple):
    origin: np.ndarray
    frame: np.ndarray
    """Right-handed unit vectors as rows: the directions at 0° and 90°, and then the tube's axis."""
    middle: float
    """The radius halfway through the tube's wall."""
    thickness: float = 0.0

    @property
    def mapping(self) -> Cylinder:
        """The map from the tube's own Cartesian axes to a plane, unrolled at mid-thickness."""
        return Cylinder(self.middle)

    def local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ self.frame.T

    def radius(self, points: np.ndarray) -> np.ndarray:
        return self.mapping.from_space(self.local(points))[2]


class SurfaceSample(NamedTuple):
    """A random sample of a solid's surface facets, weighted by area, with a point on each."""

    corners: np.ndarray
    normals: np.ndarray
    points: np.ndarray


def sample_of(triangles: np.ndarray, normals: np.ndarray) -> SurfaceSample:
    """Sample a surface evenly by area. Each normal's length must be proportional to its area."""
    areas = np.linalg.norm(normals, axis=1)
    random = np.random.default_rng(0)
    chosen = np.searchsorted(areas.cumsum(), (np.arange(_SAMPLES) + 0.5) / _SAMPLES * areas.sum())
    points = np.einsum("nc,ncx->nx", random.dirichlet([1, 1, 1], _SAMPLES), triangles[chosen])
    return SurfaceSample(triangles[chosen], normals[chosen] / areas[chosen, None], points)


def fitted(sample: SurfaceSample) -> Tube:
    """Fit a tube: one cylinder to the whole surface, then two to its inner and outer faces."""
    points = sample.points
    starts = [_about(axis, points) for axis in _candidates(sample)]
    starts.sort(key=lambda tube: np.std(tube.radius(points)))
    tube = min((_refined(t, points) for t in starts[:3]), key=lambda t: np.std(t.radius(points)))
    if np.mean(_facing(tube, sample)) < _LEAST_RADIAL:  # the ends of a short rod mislead the fit
        tube = max(starts, key=lambda tube: np.mean(_facing(tube, sample)))
    for softness in (0.1, 0.005):
        # The facets are flat, so only their corners lie exactly on the cylinders.
        corners = sample.corners[_facing(tube, sample)].reshape(-1, 3)
        if len(corners) / 3 / _SAMPLES < _LEAST_RADIAL:
            raise refusal(sample, tube)
        low, high = np.percentile(tube.radius(corners), [10, 90])
        tube = tube._replace(middle=(low + high) / 2, thickness=max(high - low, 1e-6 * high))
        tube = _refined(tube, corners, softness * tube.thickness)
    if tube.thickness < 1e-3 * tube.middle and np.std(tube.radius(corners)) < 1e-3 * tube.middle:
        raise InputError(
            f"it has no inner face: it is a solid rod, or a surface with no thickness. {CURE}"
        )
    on_faces = np.abs(np.abs(tube.radius(corners) - tube.middle) / tube.thickness - 0.5) < _ON_FACE
    within = np.abs(tube.radius(sample.corners) - tube.middle) < _IN_WALL * tube.thickness
    is_misfit = np.mean(on_faces) < _LEAST_ON_FACES or np.mean(within) < _LEAST_IN_WALL
    if is_misfit or tube.thickness > tube.middle:
        raise refusal(sample, tube)
    s, turn = np.sort(tube.mapping.from_space(tube.local(points))[1]), tube.mapping.circumference
    if (missing := 360 * np.diff(s, append=s[0] + turn).max() / turn) > _WIDEST_GAP:
        raise InputError(f"it goes only {360 - missing:.0f}° round its axis. Give the whole stent.")
    return tube


def refusal(sample: SurfaceSample, tube: Tube, otherwise: str = "") -> InputError:
    shape = _shape(sample, tube) or otherwise
    shape = shape or "its faces are not on two cylinders, as with braided wire or an oval stent"
    return InputError(f"{shape}. {CURE}")


def _shape(sample: SurfaceSample, tube: Tube) -> str:
    """Return why a solid is not a straight tube (flat, a box, bent or tapered), or ""."""
    _, normals, points = sample
    spreads, axes = np.linalg.eigh(np.cov(points.T))
    is_ring = np.std(tube.radius(points)) < 0.1 * tube.middle < 0.2 * np.sqrt(spreads[2])
    if spreads[0] < 0.01 * spreads[1] and not is_ring:
        return "it is flat, like a stent that is unrolled"
    if np.mean(np.abs(normals[::10] @ normals[::10].T) % 0.999 < 0.002) > 0.9:
        return "it is a box"  # all of its faces are parallel or at right angles
    if spreads[2] > 2 * spreads[1]:
        tube = _about(axes[:, 2], points)
    z = tube.local(points)[:, 2]
    if np.ptp(z) < 0.3 * tube.middle:
        return ""
    slices = [_about(tube.frame[2], each) for each in np.array_split(points[np.argsort(z)], 5)]
    radii = np.array([each.middle for each in slices])
    centres = np.array([tube.local(each.origin) for each in slices])
    line = np.polynomial.polynomial.polyfit(centres[:, 2], centres[:, :2], 1)
    bow = np.linalg.norm(centres[:, :2] - line[0] - centres[:, 2:] * line[1], axis=1).max()
    if max(2 * bow, np.ptp(radii)) < 0.02 * tube.middle:
        return ""
    if 2 * bow > np.ptp(radii):
        return "it is bent"
    return f"it is tapered or flared: its radius varies by {np.ptp(radii) / radii.mean():.0%}"


def _candidates(sample: SurfaceSample) -> np.ndarray:
    """Return nine guesses at a tube's axis: principal axes of its points, normals and quadric."""
    points = sample.points - sample.points.mean(axis=0)
    points /= points.std()
    terms = np.hstack([np.einsum("ni,nj->nij", points, points).reshape(-1, 9), points])
    quadric = np.linalg.lstsq(terms, np.ones(len(points)))[0][:9].reshape(3, 3)
    forms = points.T @ points, sample.normals.T @ sample.normals, quadric
    return np.vstack([np.linalg.eigh(form)[1].T for form in forms])


def _frame(axis: np.ndarray) -> np.ndarray:
    """Return orthonormal rows: the directions at 0° and 90° round a tube, and the tube's axis.

    The axis is signed like the nearest of +x, +y and +z. 0° is toward the next of these in turn.
    """
    nearest = np.abs(axis).argmax()
    axis = axis / np.linalg.norm(axis) * np.sign(axis[nearest])
    first = np.eye(3)[(nearest + 1) % 3]
    first -= (first @ axis) * axis
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(axis, first), axis])


def _about(axis: np.ndarray, points: np.ndarray) -> Tube:
    """Fit a cylinder with a given axis direction to points, by Kåsa's linear circle fit."""
    frame, mean = _frame(axis), points.mean(axis=0)
    across = (points - mean) @ frame[:2].T
    centre = np.linalg.lstsq(2 * across, np.sum(across**2, axis=1))[0]
    return Tube(mean + centre @ frame[:2], frame, np.linalg.norm(across - centre, axis=1).mean())


def _refined(start: Tube, points: np.ndarray, outlier: float = 0.0) -> Tube:
    """Improve a tube's fit to points by nonlinear least squares.

    Given `outlier`, a distance, the fit uses a Cauchy loss of that scale and finds the thickness
    too.
    """
    size, points = start.middle, points[:: len(points) // 1500 + 1]

    def moved(by: np.ndarray) -> Tube:
        return Tube(
            start.origin + size * by[:2] @ start.frame[:2],
            _frame(start.frame[2] + by[2:4] @ start.frame[:2]),
            size * (1 + by[4]),
            abs(start.thickness + size * by[5]) if outlier else 0.0,
        )

    def distances(by: np.ndarray) -> np.ndarray:
        tube = moved(by)
        off = tube.radius(points) - tube.middle
        return (np.abs(off) - tube.thickness / 2 if outlier else off) / size

    loss = {"loss": "cauchy", "f_scale": outlier / size, "gtol": 1e-14} if outlier else {}
    return moved(least_squares(distances, np.zeros(6 if outlier else 5), max_nfev=40, **loss).x)


def _facing(tube: Tube, sample: SurfaceSample) -> np.ndarray:
    """Return a mask of the sampled facets that face toward or away from the tube's axis."""
    outward = tube.local(sample.corners)[..., :2]
    along = np.einsum("ncx,nx->nc", outward, sample.normals @ tube.frame[:2].T)
    return np.all(np.abs(along) > _RADIAL * np.linalg.norm(outward, axis=2), axis=1)
