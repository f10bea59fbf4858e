"""The pictures of a run."""

from pathlib import Path

from stentfem.case import Case


def draw_run(folder: Path, case: Case) -> list[str]:
    raise NotImplementedError
