"""Read a stent's solid from a STEP file, with gmsh's OpenCASCADE."""

import re
from pathlib import Path

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.cad.footprint import Footprint
from stentfem.importers.cad.unrolling import unrolled
from stentfem.importers.content import decoded
from stentfem.importers.meshes.formats.gmsh_reader import mesh_of, watched_gmsh

_MILLIMETRES = {
    "$": 1e3,
    ".KILO.": 1e6,
    ".DECI.": 1e2,
    ".CENTI.": 10.0,
    ".MILLI.": 1.0,
    ".MICRO.": 1e-3,
    ".NANO.": 1e-6,
}
"""The millimetres in one unit, for each SI prefix that a STEP file may put before METRE."""
_SAG, _ANGLE = 2e-4, 0.25
"""Limits on triangulating a solid: chord error / solid's size, and radians between facets."""
_CURE = "Export it again, or export it as .stl."


def read(path: Path, scratch: Path) -> Footprint:
    """Return the footprint of the solid in a STEP file, in the file's own unit of length."""
    text = decoded(path.read_bytes())
    if "END-ISO-10303-21" not in text:
        raise InputError(f"it is cut off, or is not a STEP file. {_CURE}")
    with watched_gmsh(_CURE) as gmsh:
        gmsh.model.occ.importShapes(str(path), highestDimOnly=False, format="step")
        gmsh.model.occ.synchronize()
        if gmsh.model.getEntities(2):
            # OpenCASCADE's own facets follow curves closely, and take a fraction of a mesh's time.
            box = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
            gmsh.option.setNumber("Mesh.StlLinearDeflectionRelative", 0)
            gmsh.option.setNumber("Mesh.StlLinearDeflection", _SAG * np.median(box[1] - box[0]))
            gmsh.option.setNumber("Mesh.StlAngularDeflection", _ANGLE)
            gmsh.model.mesh.importStl()
        _, points, parts = mesh_of(gmsh)
    facets = [points[part.nodes] for part in parts if part.entity[0] == 2]
    triangles = np.concatenate([np.zeros((0, 3, 3)), *facets])
    unit = _declared_unit(text)
    return unrolled(triangles / (unit or 1.0))._replace(declared_unit=unit and unit * 1e-3)


def _declared_unit(text: str) -> float | None:
    """Return a STEP file's unit of length in mm, or None if the file declares none."""
    text = re.sub(r"\s", "", text)

    def entity(number: str) -> str:
        found = re.search(rf"{number}=([^;]*)", text)
        return found[1] if found else ""

    def size(unit: str) -> float:
        if prefix := re.search(r"SI_UNIT\(([^,]*),\.METRE\.", unit):
            return _MILLIMETRES[prefix[1]]
        measure = entity(re.findall(r"CONVERSION_BASED_UNIT\('[^']*',(#\d+)", unit)[0])
        factor, base = re.findall(r"\(([-+.\dEe]+)\)?,(#\d+)", measure)[0]
        return float(factor) * size(entity(base))

    context = re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(\(([^)]*)", text)
    units = map(entity, re.findall(r"#\d+", context[1]) if context else [])
    return next((size(unit) for unit in units if "LENGTH_UNIT" in unit), None)
