"""Abaqus's types of element: their shapes, the order of their nodes, and their faces."""

import re

from stentfem.errors import InputError
from stentfem.importers.content import plain, unsupported
from stentfem.importers.meshes.formats import exchange
from stentfem.mesh.cells import ELEMENTS

_LINES = r"T[23]D|B[23]\d|[AD]CC?1D|R2D|RAX|RB[23]D|D?SAX|(SF)?MG?AX|PIPE|DCCAX2"
_SURFACES = r".*(C2D|CG?AX|CPE|CPS|COH2D|COHAX|M3D)|D?S\d|STRI|R3D"
_SOLIDS = r"(?:.*C3D|COH3D|SC|CSS)(\d+)"
_COUNTED = r"(?:[123]D|AX|CPEG?|CPS|^D?S)(\d+)"
"""Regex for the number of nodes in the name of a 1-D or 2-D Abaqus element type."""
NO_CELLS = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|JOINT|D?GAP"
_SHAPES = {(each.dimension, each.nodes): each.name for each in ELEMENTS.values() if each.dimension}
ORDER = exchange.VTK_ORDER | {
    "hexahedron": f"{exchange.HEXAHEDRON_EDGES} 01234567 0123 4567 0154 1265 2376 3047"
}
FACES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "prism": "012 354 0341 1452 2530",
    "pyramid": "0123 041 142 243 340",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
"""For each element shape, Abaqus's faces S1, S2, ..., each as the digits of its corner nodes."""


def shape_of(name: str, first_line: str) -> tuple[str, int]:
    """Return the shape and the number of nodes of an Abaqus element type, such as C3D10."""
    dimension = 1 if re.match(_LINES, name) else 2 if re.match(_SURFACES, name) else 0
    count = len(re.findall(r"[^,\s]+", first_line)) - 1
    if solid := re.match(_SOLIDS, name):
        dimension, count = 3, int(solid[1])
    elif first_line.rstrip().endswith(",") and (counted := re.search(_COUNTED, name)):
        count = max(count, int(counted[1]))  # the element goes on in the next line
    if not (shape := _SHAPES.get((dimension, count))):
        fault = unsupported(f"the type {plain(name)} with {count} nodes")
        raise InputError(f"{fault} If it was cut off, copy it again.")
    return shape, count
