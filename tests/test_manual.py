"""The README's commands and the manual's Python run as written, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from reference import ROOT, expected

import stentfem

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", text(page), re.DOTALL)


def test_the_readmes_commands(tmp_path):
    """This test is itself run by the second command, in the environment that the first sets up."""
    first, rest = blocks("README.md", "sh")
    assert first.split("\n") == ["make run", "make test", ""]
    run = re.search(r"stentfem run .*", text("Makefile"))[0]
    script = "\n".join([run, rest.replace(". .venv/bin/activate", "")])
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    released = stentfem.load_result(tmp_path / "results").series["released"][-1]
    assert released == pytest.approx(expected("paper-1d")["released"][-1], rel=1e-3)
    assert stentfem.load_result(tmp_path / "results/mine").summary["ranks"] == 2
    assert (tmp_path / "results/mine/report.html").exists()


def test_the_readmes_python(capsys):
    (code,) = blocks("README.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.split()[0] == code.split("# ")[-1].strip()


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("docs/python.md", "python")), {})
    assert (tmp_path / "my-results/report.html").exists()


def test_the_python_page_has_every_public_name():
    for name in stentfem.__all__:
        assert getattr(stentfem, name).__name__ == name
        assert re.search(rf"[`\n]{name}[`(]", text("docs/python.md")), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text(path))
            slugs = [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{target}#{anchor}"
