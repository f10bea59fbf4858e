"""The copy of a case, and of its mesh or CAD file, that a folder of results keeps."""

from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from stentfem.case import Case, Value, dump_case
from stentfem.case.model import states_tolerance
from stentfem.domains.factory import domain_of
from stentfem.domains.file.mesh_file import LoadedMesh, MeshFile
from stentfem.errors import InputError
from stentfem.mesh.arrays import write_msh
from stentfem.results.storage.fingerprint import fingerprint
from stentfem.results.storage.folder import (
    CASE_HEADER,
    MESH_FILE,
    STENT_FILES,
    replacing,
    write_text,
)

type GeometryContent = LoadedMesh | bytes | None
"""The content of a case's geometry.path: a mesh, or the bytes of a stent's drawing or solid."""


class CaseCopy:
    """A snapshot of a case and its mesh or CAD file, unaffected by later changes to that file.

    `held` is the file's content, if it has already been read.
    """

    def __init__(
        self, case: Case, sources: Mapping[str, Value] | None = None, held: GeometryContent = None
    ) -> None:
        self._case, self._sources = case, sources or {}
        self._state = None if held else domain_of(case).file_state()
        self._held = held or (
            self._state.load() if isinstance(self._state, MeshFile) else self._state
        )

    @cached_property
    def fingerprint(self) -> str:
        content = self._held.arrays() if isinstance(self._held, LoadedMesh) else self._held
        return fingerprint(self._case, content, self._sources)

    def check_file_unchanged(self) -> None:
        """Raise an InputError if the geometry's file has changed since it was copied."""
        if self._state and domain_of(self._case).file_state() != self._state:
            raise InputError(
                f"geometry.path: {self._case.geometry.path} was changed during the run. Put it "
                "back and go on with --resume, or start again with --overwrite."
            )

    def matches(self, folder: Path) -> bool:
        """Return whether the case.toml in `folder` has this case's hash in its header."""
        with suppress(OSError):
            return self.fingerprint.encode() in (folder / "case.toml").read_bytes()[:400]
        return False

    def tolerance_is_met_by(self, summary: Mapping[str, Any]) -> bool:
        """Return whether a stored run was solved to the tolerance that this case states, if any.

        A case's hash cannot tell a stated tolerance of 1e-3 from a 3-D mesh's looser default.
        """
        asked = self._case.accuracy.tolerance
        return not states_tolerance(self._case) or summary.get("tolerance", asked) <= asked

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the files that store a case: case.toml, then any mesh or CAD file."""
        own = self._case.geometry.path
        if own and isinstance(self._held, bytes):
            return "case.toml", STENT_FILES[own.suffix.lower()]
        return ("case.toml", MESH_FILE) if self._held else ("case.toml",)

    def write(self, place: Path, folder: Path | None = None) -> None:
        """Write the case's files in the directory `place`, to be moved later to `folder` if given.

        A mesh or CAD file that already lies where its copy would end up is left as it is.
        """
        case, held, own, name = self._case, self._held, self._case.geometry.path, self.names[-1]
        text = f"{CASE_HEADER}# Its fingerprint, for --resume: {self.fingerprint}\n"
        if self._sources:
            text += "# The run also had source terms, given in Python, which are not stored.\n"
        is_in_place = self._state and own and own.resolve() == ((folder or place) / name).resolve()
        text += dump_case(case, name if held else None, is_copy=not is_in_place)
        with replacing(place / name) if held and not is_in_place else nullcontext() as draft:
            if draft and isinstance(held, bytes):
                draft.write_bytes(held)
            elif draft and isinstance(held, LoadedMesh):
                arrays, unit = held.arrays(), case.geometry.unit or 1.0
                write_msh(replace(arrays, points=arrays.points / unit), draft)
            write_text(place / "case.toml", text)


def changed_case(folder: Path) -> InputError:
    """Return the error for resuming in a directory whose run was started from another case."""
    return InputError(
        f"{folder} was started from another case; compare with its case.toml. Resume with that "
        "one, or pass --overwrite to start again."
    )
