"""Stents saved as a user's programs would save them. `metal` is one turn in (z, s), in mm."""

import ezdxf
import gmsh
import numpy as np
import shapely
from shapely import affinity


def zigzags(turn, rings=2, crowns=4, height=0.8, width=0.1, pitch=1.2, links=2):
    """Rings with round crowns, joined by straight links. The seam cuts a strut of each."""
    steps = np.arange(-2, 2 * crowns + 3)
    s = (steps + 0.3) * turn / (2 * crowns)
    lines = [np.column_stack([k * pitch + height * ((steps + k) % 2), s]) for k in range(rings)]
    for k in range(rings - 1):
        peaks = s[2:-3][(steps[2:-3] + k) % 2 == 1][:: crowns // links]
        lines += [[(k * pitch + height, at), ((k + 1) * pitch, at)] for at in peaks]
    metal = shapely.MultiLineString([np.array(line) for line in lines]).buffer(width / 2, 4)
    metal &= shapely.box(-width, 0, rings * pitch + height, turn)
    return affinity.translate(metal, -metal.bounds[0])


def outlines_of(metal):
    return [np.array(ring.coords) for ring in shapely.get_rings(shapely.get_parts(metal))]


def write_dxf(path, metal):
    document = ezdxf.new()
    for ring in outlines_of(metal):
        document.modelspace().add_lwpolyline(ring[:-1].tolist(), close=True)
    document.saveas(path)
    return path


def write_svg(path, metal):
    """s points up the page, which is toward negative y."""
    left, bottom, right, top = metal.bounds
    rings = [
        " ".join(f"{z!r},{-s!r}" for z, s in ring[:-1].tolist()) for ring in outlines_of(metal)
    ]
    path.write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{right - left}mm" '
        f'height="{top - bottom}mm" viewBox="{left} {-top} {right - left} {top - bottom}">'
        f'<path fill-rule="evenodd" d="{" ".join(f"M {ring} Z" for ring in rings)}"/></svg>'
    )
    return path


def facets_of(metal, turn, inner, outer, strips=72):
    """Return the (n, 3, 3) facets of a stent's solid about the z axis, with outward normals."""
    left, _, right, _ = metal.bounds
    cuts = np.linspace(0, turn, strips + 1)
    pieces = shapely.get_parts(metal & shapely.box(left - 1, cuts[:-1], right + 1, cuts[1:]))
    pieces = pieces[shapely.area(pieces) > 0]
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(pieces))
    flat = shapely.get_coordinates(shapely.orient_polygons(triangles)).reshape(-1, 4, 2)[:, :3]
    edges = np.stack([flat, np.roll(flat, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    # An edge has a wall if there is no metal just to its right, even across the seam.
    along = edges[:, 1] - edges[:, 0]
    right_hand = along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1, keepdims=True)
    z, s = (edges.mean(axis=1) + 1e-8 * turn * right_hand).T
    shapely.prepare(metal)
    edges = edges[~shapely.intersects_xy(metal, z, s % turn)]

    def rolled(points, radius):
        angle = 2 * np.pi * (points[..., 1] / turn % 1)
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), points[..., 0]], axis=-1)

    wall = np.concatenate([rolled(edges, inner), rolled(edges, outer)], axis=1)
    faces = rolled(flat, inner), rolled(flat[:, ::-1], outer)
    return np.concatenate([*faces, wall[:, [0, 2, 1]], wall[:, [1, 2, 3]]])


def write_facets(path, facets, binary=True):
    if binary:
        records = np.zeros(len(facets), [("normal", "<3f4"), ("at", "<f4", (3, 3)), ("", "<u2")])
        records["at"] = facets
        path.write_bytes(b"solid".ljust(80) + len(facets).to_bytes(4, "little") + records.tobytes())
    else:
        corners = "vertex %e %e %e\n" * 3
        facet = f"facet normal 0 0 0\nouter loop\n{corners}endloop\nendfacet\n"
        body = "".join(facet % tuple(each.flat) for each in facets)
        path.write_text(f"solid stent\n{body}endsolid stent\n\n")
    return path


def write_stl(path, metal, turn, inner, outer, motion=None):
    """`motion` maps (n, 3) points. Without it the axis is z, and s = 0 is at +x."""
    facets = facets_of(metal, turn, inner, outer)
    return write_facets(path, motion(facets.reshape(-1, 3)).reshape(-1, 3, 3) if motion else facets)


def write_step_rings(path, inner, outer, rings=((0, 0.1), (1, 1.1)), links=(), holes=()):
    """Save plain rings about the z axis, each from one z to another, in mm.

    A link is (z, z, angle, angle), and stays a body of its own. A hole is (z, diameter), and is
    drilled along +x.
    """
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        occ = gmsh.model.occ
        for start, end, first, last in [*((*ring, 0, 2 * np.pi) for ring in rings), *links]:
            tube, bore = (
                [(3, occ.addCylinder(0, 0, start, 0, 0, end - start, radius, angle=last - first))]
                for radius in (outer, inner)
            )
            drills = [(3, occ.addCylinder(0, 0, z, 2 * outer, 0, 0, d / 2)) for z, d in holes]
            body, _ = occ.cut(tube, bore + drills)
            occ.rotate(body, 0, 0, 0, 0, 0, 1, first)
        occ.synchronize()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path
