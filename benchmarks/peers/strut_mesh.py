"""Mesh half a period of each reference strut for hp elements, in micrometres.

Netgen fills the wall with triangles. This module adds the geometrically graded layers and the
coating, because Netgen's `RefineHP` leaves hanging nodes where a layered face meets an interface.
"""

import itertools
from typing import NamedTuple

import ngsolve as ng
import numpy as np
from netgen import meshing
from netgen.geom2d import SplineGeometry

METAL, COAT, MEMBRANE, OUTER, SIDE = 40.0, 8.0, 500.0, 900.0, 500.0
RIM = METAL + COAT
LAYERS = ("media", "adventitia")


class Strut(NamedTuple):
    """A strut's outline, as maps from the coating's outer corners to the metal's points below.

    `contact` is the surface that touches the wall, and `washed` is the surface in the blood. The
    corners are listed starting from the side that is deepest in the wall.
    """

    contact: dict
    washed: dict
    bare: tuple = ()
    """The point where uncoated metal meets the lumen, if such metal touches the wall."""
    curved: bool = False


_CONTACT = {(RIM, 0): (METAL, 0), (RIM, RIM): (METAL, METAL), (0, RIM): (0, METAL)}
_WASHED = {(0, RIM): (0, METAL), (-RIM, RIM): (-METAL, METAL), (-RIM, 0): (-METAL, 0)}
_FACE, _FRONT, _BACK = METAL - COAT / 2, METAL + COAT / 2, COAT - 2 * RIM
STRUTS = {
    "square-struts": Strut(_CONTACT, _WASHED),
    "round-struts": Strut(
        {(RIM, 0): (METAL, 0), (0, RIM): (0, METAL)},
        {(0, RIM): (0, METAL), (-RIM, 0): (-METAL, 0)},
        curved=True,
    ),
    "abluminal-struts": Strut(
        {
            (_FRONT, 0): (_FACE, 0),
            (_FRONT, METAL): (_FACE, METAL - COAT),
            (_FACE, METAL): (_FACE, METAL - COAT),
        },
        {},
        bare=((0, METAL),),
    ),
    "resting-struts": Strut(
        {(0, 0): (-COAT, 0), (0, RIM): (-COAT, METAL)},
        {(0, RIM): (-COAT, METAL), (-2 * RIM, RIM): (_BACK, METAL), (-2 * RIM, 0): (_BACK, 0)},
    ),
}


class Drawing:
    """A mesh under construction. Each element is a name and its points, as complex numbers."""

    def __init__(self, strut, surface, media, adventitia, grading):
        self.strut, geometry = strut, SplineGeometry()
        rim = [*strut.contact, *strut.bare]
        near, far = [(MEMBRANE, 0), (MEMBRANE, SIDE)], [(OUTER, 0), (OUTER, SIDE)]
        ids = {point: geometry.AppendPoint(*point) for point in [*rim, *near, *far, (0, SIDE)]}
        paths = [
            ("contact", 0, 1, list(strut.contact)),
            ("sealed", 0, 1, rim[len(strut.contact) - 1 :]),
            ("lumen", 0, 1, [rim[-1], (0, SIDE)]),
            ("sealed", 1, 0, [rim[0], near[0]]),
            ("membrane", 1, 2, near),
            ("sealed", 1, 0, [near[1], (0, SIDE)]),
            ("sealed", 2, 0, [near[0], far[0]]),
            ("outer", 2, 0, far),
            ("sealed", 2, 0, [far[1], near[1]]),
        ]
        for name, left, right, points in paths:
            for start, end in itertools.pairwise(points):
                curve = ["line", ids[start], ids[end]]
                if strut.curved and name == "contact":
                    curve = ["spline3", ids[start], geometry.AppendPoint(RIM, RIM), ids[end]]
                size = surface if name == "contact" else OUTER
                geometry.Append(curve, bc=name, leftdomain=left, rightdomain=right, maxh=size)
        for number, size in enumerate((media, adventitia), 1):
            geometry.SetMaterial(number, LAYERS[number - 1])
            geometry.SetDomainMaxH(number, size)
        mesh = ng.Mesh(geometry.GenerateMesh(grading=grading))
        points = (mesh.ngmesh.Coordinates() @ [1, 1j]).round(9).tolist()
        self.elements = [
            (each.mat, tuple(points[vertex.nr] for vertex in each.vertices))
            for each in (*mesh.Elements(ng.VOL), *mesh.Elements(ng.BND))
            if each.mat != "sealed"
        ]

    def points_of(self, name):
        return {point for each, points in self.elements if each == name for point in points}

    def peel(self, marked, ratio):
        """Split off a layer of elements round the marked points, at `ratio` along each edge."""
        arc = self.points_of("contact") if self.strut.curved else ()

        def cut(start, end):
            point = start + ratio * (end - start)
            return point * RIM / abs(point) if start in arc and end in arc else point

        peeled = []
        for name, points in self.elements:
            sides = [], []
            for a, b in zip(points, (*points[1:], points[0]), strict=True):
                sides[a in marked].append(a)
                if (a in marked) != (b in marked):
                    for side in sides:
                        side.append(cut(a, b) if a in marked else cut(b, a))
            for side in (tuple(dict.fromkeys(side)) for side in sides if side):
                parts = [side[:4], (*side[3:], side[0])] if len(side) > 4 else [side]
                peeled += [(name, part) for part in parts]
        self.elements = peeled

    def coat(self, depths, spans):
        """Mesh the coating with quadrilaterals, in layers between the fractional `depths`.

        Along the wall, the elements match the wall's nodes. Along a side that the blood washes,
        they end at the fractions `spans` of that side's length.
        """
        touching = np.array(list(self.points_of("contact")))
        columns = []
        for name, corners in (("contact", self.strut.contact), ("washed", self.strut.washed)):
            ends = [(complex(*outer), complex(*metal)) for outer, metal in corners.items()]
            for (a, under_a), (b, under_b) in itertools.pairwise(ends):
                if name == "washed":
                    shares = spans
                    outer = a * 1j**shares if self.strut.curved else a + shares * (b - a)
                    outer[[0, -1]] = a, b
                    self.elements += [(name, pair) for pair in itertools.pairwise(outer)]
                else:
                    along = (touching - a) / (b - a)
                    order = [
                        k for k in along.real.argsort() if self.strut.curved or not along[k].imag
                    ]
                    shares, outer = along.real[order], touching[order]
                metal = under_a + shares * (under_b - under_a)
                metal = outer * METAL / RIM if self.strut.curved else metal
                block = np.column_stack(
                    [outer, (outer[:, None] + np.outer(metal - outer, depths)).round(9)]
                )
                columns += list(block[bool(columns) :])
        for one, other in itertools.pairwise(columns):
            for k in range(len(depths)):
                corners = one[k], other[k], other[k + 1], one[k + 1]
                self.elements.append(("coating", tuple(dict.fromkeys(corners))))

    def mesh(self):
        mesh, ids, regions = meshing.Mesh(dim=2), {}, {}
        for name, points in self.elements:
            dimension = min(len(points) - 1, 2)
            if name not in regions:
                regions[name] = mesh.AddRegion(name, dim=dimension)
            for point in points:
                if point not in ids:
                    ids[point] = mesh.Add(meshing.MeshPoint(meshing.Pnt(point.real, point.imag, 0)))
            vertices = [ids[point] for point in points]
            if dimension == 1:
                mesh.Add(meshing.Element1D(vertices, index=regions[name]))
            else:
                mesh.Add(meshing.Element2D(regions[name], vertices))
        return ng.Mesh(mesh)


def bend(mesh, degree):
    """Curve the coating's straight-sided elements so that they follow a round strut's arcs."""
    normals = ng.GridFunction(ng.L2(mesh, order=0, dim=2))
    for element in mesh.Elements(ng.VOL):
        if element.mat == "coating":
            corners = np.array([mesh[vertex].point for vertex in element.vertices])
            middle = (corners / np.linalg.norm(corners, axis=1, keepdims=True)).mean(axis=0)
            normals.vec.FV().NumPy().reshape(-1, 2)[element.nr] = middle / (middle @ middle)
    x, shift = ng.CF((ng.x, ng.y)), ng.GridFunction(ng.H1(mesh, order=degree, dim=2))
    shift.Set(x * (normals * x / ng.Norm(x) - 1), definedon=mesh.Materials("coating"), dual=True)
    mesh.SetDeformation(shift)


def build(case, degree, layers, skin, washed, rings, lumen, ratio, **sizes):
    """Return the mesh of a reference strut.

    The coating has `layers` layers of elements, growing from the depth `skin`, and `washed`
    elements along each side in the blood. The wall has `rings` graded layers round the strut's
    corners, and `lumen` on its bare surface. Each layer is `ratio` times as thick as the one
    before.
    """
    strut = STRUTS[case]
    drawing = Drawing(strut, **sizes)
    for _ in range(rings):
        drawing.peel({complex(*point) for point in [*strut.contact, *strut.bare][1:]}, ratio)
    for _ in range(lumen):
        drawing.peel(drawing.points_of("lumen"), ratio)
    spans = np.linspace(0, 1, washed + 1)
    spans = spans if strut.curved else spans**4 / (spans**4 + (1 - spans) ** 4)
    drawing.coat(np.geomspace(skin / COAT, 1, layers), spans)
    mesh = drawing.mesh()
    if strut.curved:
        bend(mesh, degree)
    return mesh
