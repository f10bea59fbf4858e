"""The case's own copy in a folder of results."""

import hashlib
from dataclasses import replace
from pathlib import Path

from stentfem.case import Case, dump_case
from stentfem.errors import InputError
from stentfem.geometry.arrays import write_msh
from stentfem.geometry.plan import mesh_file
from stentfem.results.folder import CASE_HEADER, MESH_FILE, clear, replacing, write_text


def start_folder(folder: Path, case: Case) -> None:
    """Replace stentfem's files in a folder by the case, with its mesh if it names one."""
    # The mesh may be one of the files that are about to go.
    arrays = mesh_file(case).build() if case.geometry.kind == "file" else None
    text = CASE_HEADER + dump_case(case, MESH_FILE if arrays else None)
    clear(folder, keep=("case.toml", MESH_FILE) if arrays else ("case.toml",))
    if arrays:
        with replacing(folder / MESH_FILE) as draft:
            write_msh(replace(arrays, points=arrays.points / (case.geometry.unit or 1.0)), draft)
    write_text(folder / "case.toml", text)


def fingerprint(case: Case) -> str:
    """Give a digest of all that decides a case's result: its values in SI, and its mesh."""
    values = {name: value for name, value in vars(case).items() if not name.startswith("_")}
    del values["limits"]
    values["geometry"] = replace(case.geometry, path=None)
    if case.geometry.kind == "file":
        arrays = mesh_file(case).build()
        values["mesh file"] = [
            (name, len(nodes), f"{(arrays.points[nodes] ** 2).sum():.10g}")
            for name, nodes in sorted((arrays.regions | arrays.boundaries).items())
        ]
    return hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()


def changed_case(folder: Path) -> InputError:
    return InputError(
        f"{folder} was started from another case; compare with its case.toml. Resume with that "
        "one, or pass --overwrite to start again."
    )
