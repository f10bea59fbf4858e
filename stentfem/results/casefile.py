"""The case's own copy in a folder of results."""

from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from stentfem.case import Case, Value, dump_case
from stentfem.case.model import states_tolerance
from stentfem.errors import InputError
from stentfem.geometry.arrays import write_msh
from stentfem.geometry.files import Snapshot
from stentfem.geometry.plan import mesh_file
from stentfem.results.fingerprint import fingerprint
from stentfem.results.folder import CASE_HEADER, MESH_FILE, clear, replacing, write_text


class CaseCopy:
    """A case with its mesh file as that is now, whatever happens to the file later."""

    def __init__(
        self, case: Case, sources: Mapping[str, Value] | None = None, mesh: Snapshot | None = None
    ) -> None:
        self._case, self._sources = case, sources or {}
        self._file = mesh_file(case) if case.geometry.kind == "file" and not mesh else None
        self._mesh = self._file.snapshot() if self._file else mesh

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self._case, self._mesh.arrays() if self._mesh else None, self._sources)

    def check_mesh(self) -> None:
        """Refuse to go on with a mesh file that is no longer the one copied."""
        if self._file and mesh_file(self._case) != self._file:
            raise InputError(
                f"geometry.path: {self._file.path} was changed during the run. Put it back and go "
                "on with --resume, or start again with --overwrite."
            )

    def started(self, folder: Path) -> bool:
        """Whether the folder's results are this case's, even if its case.toml was edited since."""
        with suppress(OSError):
            return self.fingerprint.encode() in (folder / "case.toml").read_bytes()[:400]
        return False

    def is_met_by(self, summary: Mapping[str, Any]) -> bool:
        """The fingerprint does not tell a tolerance of 1e-3 from a 3-D mesh's looser default."""
        asked = self._case.accuracy.tolerance
        return not states_tolerance(self._case) or summary.get("tolerance", asked) <= asked

    def start(self, folder: Path) -> None:
        """Replace stentfem's files in a folder by the case, with its mesh if it names one."""
        case, mesh, path = self._case, self._mesh, folder / MESH_FILE
        text = f"{CASE_HEADER}# Its fingerprint, for --resume: {self.fingerprint}\n"
        if self._sources:
            text += "# The run also had source terms, given in Python, which are not stored.\n"
        is_in_place = self._file and self._file.path.resolve() == path.resolve()
        text += dump_case(case, MESH_FILE if mesh else None, is_copy=not is_in_place)
        clear(folder, keep=("case.toml", MESH_FILE) if mesh else ("case.toml",))
        if is_in_place:
            mesh = None
        with replacing(path) if mesh else nullcontext() as draft:
            if mesh and draft:
                arrays, unit = mesh.arrays(), case.geometry.unit or 1.0
                write_msh(replace(arrays, points=arrays.points / unit), draft)
            write_text(folder / "case.toml", text)


def start_folder(folder: Path, case: Case) -> None:
    CaseCopy(case).start(folder)


def changed_case(folder: Path) -> InputError:
    return InputError(
        f"{folder} was started from another case; compare with its case.toml. Resume with that "
        "one, or pass --overwrite to start again."
    )
