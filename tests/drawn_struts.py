"""The reference cases' struts, drawn in gmsh with a plain, ungraded mesh, as a user would."""

import gmsh
from outside_meshes import session
from reference import reference_case

METAL, COAT, PERIOD, MEDIA, ADVENTITIA = 0.08, 0.008, 1.0, 0.5, 0.4


def strut(
    path, *, film=False, size=0.04, shape="square", radius=0.0, turned=False, depth=0.0, **options
):
    """Save one period in mm, with the wall's inner face at `radius`.

    `turned` has the wall along y. With a `depth` it is 3-D. The strut's own points have a quarter
    of the size.
    """
    with session(path, **options) as model:
        occ = model.occ

        def body(half):
            if shape == "round":
                return [(2, occ.addDisk(0, PERIOD / 2, 0, half, half))]
            return [(2, occ.addRectangle(-half, PERIOD / 2 - half, 0, 2 * half, 2 * half))]

        half = METAL / 2 + COAT
        coated = body(half)
        media = [(2, occ.addRectangle(0, 0, 0, MEDIA, PERIOD))]
        media = occ.cut(media, coated, removeTool=False)[0]
        coated = coated if film else occ.cut(coated, body(METAL / 2))[0]
        parts = [*coated, *media, (2, occ.addRectangle(MEDIA, 0, 0, ADVENTITIA, PERIOD))]
        if depth:
            parts = [each for each in occ.extrude(parts, 0, 0, depth) if each[0] == 3]
        parts = occ.fragment(parts, [])[1]
        occ.synchronize()
        d = parts[0][0][0]

        def faces(*entities):
            return {tag for _, tag in model.getBoundary(entities, oriented=False)}

        def within(x0, x1, y0=0.0, y1=PERIOD, z0=0.0, z1=depth):
            box = (x0 - 1e-5, y0 - 1e-5, z0 - 1e-5, x1 + 1e-5, y1 + 1e-5, z1 + 1e-5)
            return {tag for _, tag in model.getEntitiesInBoundingBox(*box, d - 1)}

        end, inside = MEDIA + ADVENTITIA, METAL / 2
        sealed = within(-inside, inside, PERIOD / 2 - inside, PERIOD / 2 + inside)
        for z in (0.0, depth) if depth else ():
            sealed |= within(-1, 1, z0=z, z1=z)
        groups = {
            "outer": within(end, end),
            "lumen": within(0, 0),
            "coating_lumen": faces(*parts[0]) - faces(*parts[1]) - sealed,
            "wall_bottom": within(0, end, 0, 0),
            "wall_top": within(0, end, PERIOD, PERIOD),
        }
        for name, part in zip(
            ("stent" if film else "coating", "media", "adventitia"), parts, strict=True
        ):
            model.addPhysicalGroup(d, [tag for _, tag in part], name=name)
        for name, tags in groups.items():
            model.addPhysicalGroup(d - 1, sorted(tags), name=name)
        shift = [1, 0, 0, 0, 0, 1, 0, PERIOD, 0, 0, 1, 0, 0, 0, 0, 1]
        for span in ((0, MEDIA), (MEDIA, end)):
            top, bottom = (list(within(*span, y, y)) for y in (PERIOD, 0))
            model.mesh.setPeriodic(d - 1, top, bottom, shift)
        model.mesh.setSize(model.getEntities(0), size)
        model.mesh.setSize(model.getBoundary(parts[0], recursive=True), size / 4)
        model.mesh.generate(d)
        rows = [[1, 0, 0, radius], [0, 1, 0, 0]][:: -1 if turned else 1]
        gmsh.model.mesh.affineTransform([*rows[0], *rows[1], 0, 0, 1, 0])
    return path


def drawn_case(name, path, changes=None):
    """A reference case of struts, on a drawing of them."""
    geometry = {"kind": "file", "path": str(path), "unit": "mm"}
    if name == "rings":
        geometry["lumen_radius"] = "1.5 mm"
    return reference_case(name, {"geometry": geometry} | (changes or {}))
