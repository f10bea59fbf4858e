"""scripts/check_layout.py, which `make lint` runs, finds what it is meant to.

The page on the architecture names only files that exist.
"""

import re
import runpy

import pytest
from reference import ROOT

faults = runpy.run_path(str(ROOT / "scripts" / "check_layout.py"))["faults"]


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("case.geometry.kind == 'stent'", 1),
        ("shape, n = self._case.geometry, 1\nshape.kind", 1),
        ("def f(table: Geometry | None): return table.kind", 1),
        ("face.kind, 'geometry.kind', case.geometry.path", 0),
    ],
)
def test_only_the_case_and_the_factory_may_read_the_kind(tmp_path, code, count):
    for name in ("case/checks/a.py", "domains/factory.py", "domains/base.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(code)
    assert ["base.py" in fault for fault in faults(tmp_path)] == [True] * count


def test_the_architecture_page_names_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = re.findall(r"`(\w[\w/]*(?:/|/\w+\.py))`", page)
    assert len(paths) > 30
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "stentfem" / p).exists())] == []


def test_a_folder_may_have_twenty_files(tmp_path):
    for name in ("__init__", *range(19)):
        (tmp_path / f"{name}.py").touch()
    assert not list(faults(tmp_path))
    (tmp_path / "more.c").touch()
    assert "21 files" in next(faults(tmp_path))
