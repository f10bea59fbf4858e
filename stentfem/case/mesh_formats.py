"""The suffixes of supported mesh and CAD files, and advice on converting other kinds of file."""

from pathlib import Path

from stentfem.case.faults import shown
from stentfem.errors import InputError

FORMATS = {
    ".msh": "msh",
    ".geo": "geo",
    ".med": "med",
    ".unv": "unv",
    ".inp": "abaqus",
    ".nas": "nastran",
    ".bdf": "nastran",
    ".vtu": "vtu",
    ".xdmf": "xdmf",
    ".xmf": "xdmf",
}
DRAWINGS, SOLIDS = (".dxf", ".svg"), (".stl", ".step", ".stp")
STENT_FORMATS = DRAWINGS + SOLIDS
_CURES = {
    ".step .stp .brep .iges .igs": (
        "is a drawing, with no mesh and no groups. Name a .geo script of these lines, with your "
        "own solids' numbers (for a flat drawing, write Surface for Volume):\n"
        '  SetFactory("OpenCASCADE");\n  Merge {name};\n'
        "  BooleanFragments{{ Volume{{:}}; Delete; }}{{}}\n"
        '  Physical Volume("coating") = {{1}};\n  Physical Volume("media") = {{2}};'
    ),
    ".stl .obj .ply": (
        "is only a surface, but a mesh must fill the stent and the wall with cells. Mesh those "
        "volumes in gmsh or Salome, put each in a group, and save a .msh or .med file."
    ),
    ".mph .mphtxt .mphbin": (
        "is COMSOL's own format. Export the mesh there as a NASTRAN file (.nas), with its domain "
        "and boundary elements and its geometric entity information."
    ),
    ".cae .odb": "is Abaqus's own format. Write the job's input file (.inp) there, and name that.",
    ".hdf": "is a Salome study. Export the mesh from it as a .med file.",
    ".h5": "holds only arrays. Name the .xdmf file that goes with it.",
    ".vtk .vtp .pvtu .pvd .vtm .vtkhdf .e .exo .cgns": (
        "is not read. Open it in ParaView, apply Merge Blocks or Append Datasets, and save the "
        "data as a .vtu file."
    ),
    ".gz .zip .bz2 .xz": "is an archive. Unpack it, and name the mesh file in it.",
}


def check_format(path: Path, kind: str | None) -> None:
    ending = path.suffix.lower()
    if kind == "stent" and ending not in STENT_FORMATS:
        cure = 'For a mesh, set geometry.kind = "file".' if ending in FORMATS else "Export it so."
        raise InputError(
            f"{shown(path.name)} is neither a stent's flat drawing ({', '.join(DRAWINGS)}) nor its "
            f"solid ({', '.join(SOLIDS)}). {cure}"
        )
    if kind != "stent" and ending not in FORMATS:
        other = f"is not a mesh file that is read. Give one of: {', '.join(FORMATS)}."
        cure = next((cure for kinds, cure in _CURES.items() if ending in kinds.split()), other)
        hint = 'For a stent alone, set geometry.kind = "stent". ' * (ending in STENT_FORMATS)
        raise InputError(f"{hint}{shown(path.name)} " + cure.format(name=f'"{path.name}"'))
