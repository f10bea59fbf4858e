"""The blood's reference cases, drawn in gmsh with a plain, ungraded mesh, as a user would."""

import gmsh
from outside_meshes import session
from reference import reference_case

RADIUS, WALL, LENGTH, METAL, COAT = 1.5, 0.5, 3.0, 0.12, 0.01


def lumen(
    path,
    *,
    front=0.014,
    shape="square",
    film=False,
    walls=1,
    blood=True,
    names=("inlet", "outlet", "outer"),
    size=0.02,
    narrowing=0.0,
    pocket=False,
    transform=(1, 0, 0, 0, 0, 1, 0, 0),
    **options,
):
    """Save one strut in mm, with its front at x = `front`. The wall's inner face is at x = 0.

    With two `walls`, the second takes the place of the axis. `names` are the boundaries to name.
    A stenosis of the depth `narrowing` lies downstream, and a `pocket` of blood inside the wall.
    """
    with session(path, **options) as model:
        occ, half = model.occ, METAL / 2 + COAT

        def body(own):
            x, y = front - half, LENGTH / 2
            if shape == "round":
                return [(2, occ.addDisk(x, y, 0, own, own))]
            return [(2, occ.addRectangle(x - own, y - own, 0, 2 * own, 2 * own))]

        def band(x, depth):
            whole = [(2, occ.addRectangle(x, 0, 0, depth, LENGTH))]
            return occ.cut(whole, coated, removeTool=False)[0]

        coated = body(half)
        regions = {"blood": band(-RADIUS, RADIUS)} if blood else {}
        for x in (0, -RADIUS - WALL)[:walls]:
            regions.setdefault("media", []).extend(band(x, WALL))
        if narrowing:
            bulge = [(2, occ.addDisk(0, 2.4, 0, narrowing, 0.4))]
            bulge = occ.intersect(bulge, regions["blood"], removeTool=False)[0]
            regions["blood"] = occ.cut(regions["blood"], bulge, removeTool=False)[0]
            regions["media"] += bulge
        if pocket:
            regions["blood"].append((2, occ.addRectangle(0.2, 0.5, 0, 0.1, 0.2)))
            regions["media"] = occ.cut(regions["media"], regions["blood"][-1:], removeTool=False)[0]
        strut = "stent" if film else "coating"
        regions[strut] = coated if film else occ.cut(coated, body(METAL / 2))[0]
        parts = iter(occ.fragment([each for own in regions.values() for each in own], [])[1])
        regions = {
            name: [tag for _ in own for _, tag in next(parts)] for name, own in regions.items()
        }
        occ.synchronize()

        def within(x0, x1, y0=0.0, y1=LENGTH):
            box = (x0 - 1e-5, y0 - 1e-5, -1, x1 + 1e-5, y1 + 1e-5, 1)
            return {tag for _, tag in model.getEntitiesInBoundingBox(*box, 1)}

        rim = {
            tag for _, tag in model.getBoundary([(2, t) for t in regions[strut]], oriented=False)
        }
        inside = front - half - METAL / 2, front - half + METAL / 2
        groups = {
            "inlet": within(-RADIUS, 0, 0, 0),
            "outlet": within(-RADIUS, 0, LENGTH, LENGTH),
            "outer": within(WALL, WALL) | within(-RADIUS - WALL, -RADIUS - WALL),
            "axis": within(-RADIUS, -RADIUS),
            "lumen": within(0, 0) - rim,
            "coating_lumen": (rim - within(*inside)) & within(-RADIUS, 0),
        }
        for name, tags in regions.items():
            model.addPhysicalGroup(2, tags, name=name)
        for name in names:
            model.addPhysicalGroup(1, sorted(groups[name]), name=name)
        model.mesh.setSize(model.getEntities(0), 10 * size)
        model.mesh.setSize(
            model.getBoundary([(2, t) for t in regions[strut]], recursive=True), size
        )
        model.mesh.generate(2)
        gmsh.model.mesh.affineTransform([*transform, 0, 0, 1, 0])
    return path


def lumen_case(name, path, changes=None, radius="1.5 mm"):
    """A reference case of blood, on a drawing of it."""
    geometry = {"kind": "file", "path": str(path), "unit": "mm", "lumen_radius": radius}
    return reference_case(name, {"geometry": geometry} | (changes or {}))
