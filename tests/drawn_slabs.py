"""Any 1-D case, drawn in gmsh with a plain, ungraded mesh."""

import itertools

import numpy as np
from outside_meshes import session
from reference import at_times, errors

from stentfem.physics import physics_of


def drawn_slab(case, path, dimension=2, *, film=False, axis=0, sign=1, shift=0.0, **options):
    """Give the case on a mesh file in µm, whose wall starts at `shift` and runs along an axis.

    Each region has about two cells across. With `film`, the coats are a stent twice as thick.
    """
    regions = physics_of(case).regions
    coats = [each for each in regions if each.role == "coating"]
    coat = sum(each.thickness for each in coats) * 1e6
    parts = [("stent", 2 * coat)] if film else [(e.name, e.thickness * 1e6) for e in coats]
    ends = np.cumsum([-sum(size for _, size in parts), *(size for _, size in parts)])
    ends = np.append(ends, np.cumsum([layer.thickness * 1e6 for layer in case.wall]))
    names = [name for name, _ in parts] + [layer.name for layer in case.wall]
    width = max(coat, np.ptp(ends) / 30)

    def placed(x, y, z=0.0):
        return np.roll([sign * (x + shift * 1e6), y, z][:dimension], axis).tolist()

    with session(path, **options) as model:
        geo = model.geo
        points = [(0, geo.addPoint(*[*placed(x, 0), 0, 0][:3], width)) for x in ends]
        cells = [(1, geo.addLine(a[1], b[1])) for a, b in itertools.pairwise(points)]
        for step in np.eye(3)[np.roll(range(dimension), -axis)[1:]] * width:
            cells = [each for each in geo.extrude(cells, *step) if each[0] > cells[0][0]]
        geo.synchronize()
        for name, (_, tag) in zip(names, cells, strict=True):
            model.addPhysicalGroup(dimension, [tag], name=name)
        for name, x in {
            "metal": ends[0],
            "outer" if case.wall else "coating_lumen": ends[-1],
        }.items():
            box = np.pad([placed(x, 0, 0), placed(x, width, width)], ((0, 0), (0, 3 - dimension)))
            found = model.getEntitiesInBoundingBox(*box[0] - 1e-4, *box[1] + 1e-4, dimension - 1)
            model.addPhysicalGroup(dimension - 1, [tag for _, tag in found], name=name)
        model.mesh.generate(dimension)
    changes = {"geometry.kind": "file", "geometry.path": str(path), "geometry.unit": "um"}
    for probe in case.probe:
        at = placed(probe.at[0] * 1e6, 0.37 * width, 0.61 * width)
        changes[f"probe.{probe.name}.at"] = [f"{x!r} um" for x in at]
    return case.replace(changes)


def error_against(result, slab):
    """Give the worst error against a 1-D run, in the columns that the drug has clearly reached."""
    wanted, case = at_times(slab.series, slab.times[1:]), slab.case
    sizes = dict.fromkeys(("released", "in_wall", "lost"), 1e-2 * slab.series["released"].max())
    sizes |= {name: 1e-2 for name in wanted if name.endswith("occupancy")}
    for probe in case.probe:
        first = next(e.name for e in physics_of(case).regions if probe.field in e.fields)
        fields = (slab.field(probe.field, time, first) for time in slab.times)
        sizes[probe.name] = 0.1 * max(field.x.array.max() for field in fields)
    kept = {name: wanted[name] for name, size in sizes.items() if wanted[name].max() > size}
    found = errors(result.series, kept | {"time": wanted["time"]})
    return max(found.values()), max(found, key=found.get)
