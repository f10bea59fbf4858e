"""The HTML report shows a folder's results, inputs and active equations, and invents nothing."""

import base64
import json
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from mpi import mpirun
from small_cases import ODD, layered, slab
from tolerances import approx

import stentfem
from stentfem.results.storage.casefile import CaseCopy
from stentfem.views.report import run
from stentfem.views.report.equations import equations
from stentfem.views.report.inputs import read_inputs
from stentfem.views.report.page import render


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.elements, self.rows, self.text, self._in_cell = [], [], "", False
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        if tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def row(self, label, number=0):
        return [row[1:] for row in self.rows if row[0] == label][number]

    @property
    def images(self):
        sources = (each["src"] for tag, each in self.elements if tag == "img")
        return [base64.b64decode(s.removeprefix("data:image/png;base64,")) for s in sources]


def page_of(folder):
    path = stentfem.report(folder)
    assert path == folder / "report.html"
    return Page(path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    stentfem.simulate(stentfem.load_case("elution"), output=folder)
    return folder


@pytest.fixture
def copy(bench, tmp_path):
    return shutil.copytree(bench, tmp_path / "copy")


@pytest.fixture
def undrawn(monkeypatch):
    """Skip drawing, and collect the names of the pictures that a report asks for."""
    asked = set()
    monkeypatch.setattr(run, "draw_run", lambda _, case, names, into: asked.update(names) or [])
    return asked


def test_a_run_has_its_numbers_inputs_and_pictures(bench):
    page, stored = page_of(bench), stentfem.load_result(bench)
    summary = stored.summary
    assert float(page.row("Released")[0].rstrip("%")) == approx(
        100 * stored.series["released"][-1], rel=1e-3
    )
    assert page.row("Error estimate")[0].startswith(f"{summary['error_estimate']:.1e}, within")
    assert page.row("coating.thickness") == ["10 um"]  # as in the example
    assert page.row("coating")[0] == str(summary["mesh"]["cells"]["coating"])
    assert page.row("dolfinx") == [summary["versions"]["dolfinx"]]
    assert page.images == [(bench / name).read_bytes() for name in ("release.png", "profiles.png")]
    assert "not a validation" in page.text
    for absent in ("Incomplete", "boundary.outer", "From sources", "validated"):
        assert absent not in page.text


def test_names_stay_text_and_the_page_needs_nothing_else(tmp_path, undrawn):
    folder = tmp_path / "<script>&"
    stentfem.simulate(layered(), output=folder, plots=False)
    page = page_of(folder)
    assert not {tag for tag, _ in page.elements} & {"script", "b", "img", "link", "iframe"}
    anchors = {f"#{each['id']}" for _, each in page.elements if "id" in each}
    assert {each["href"] for _, each in page.elements if "href" in each} == anchors
    assert "Run: <script>&" in page.text
    assert page.row(f"wall._<script>.binding.{ODD}.capacity") == ["0.1 mol/m^3"]
    assert page.row("Error estimate") == ["not made"]


def test_missing_and_cut_pictures_are_drawn_for_the_page_alone(bench, copy):
    (copy / "release.png").unlink()
    (copy / "profiles.png").write_bytes((bench / "profiles.png").read_bytes()[:500])
    assert page_of(copy).images == page_of(bench).images
    assert not (copy / "release.png").exists()


_TERMS = {
    "wall": "∂c1/∂t",
    "flow": "v c1",
    "cells": "∂c2/∂t",
    "binding": "∂bi/∂t",
    "darcy": "∇p",
    "potential": "∇ψ",
    "membrane": "Pm (cin",
    "contact": "cin = cout",
    "washed": "J·n = P c\n",
    "lumen": "Bare wall to blood",
    "burst": "fb",
    "side": "c = g",
    "periodic": "periodic",
    "tube": "R/(R + x)",
}
_STRUTS = "wall flow binding membrane lumen periodic"


@pytest.mark.parametrize(
    ("example", "changes", "active"),
    [
        ("elution", {}, "washed burst"),
        ("paper-1d", {}, "wall flow cells"),
        ("paper-1d", {"flow": None, "wall.media.cells": None, "probe": None}, "wall"),
        ("paper-1d", {"geometry.lumen_radius": "2 mm"}, "wall flow cells tube"),
        ("paper-2d", {}, "wall flow cells side periodic"),
        ("paper-2d", {"boundary": {"wall_sides": "sealed"}}, "wall flow cells"),
        ("struts", {}, f"{_STRUTS} darcy washed"),
        ("struts", {"geometry.coated": "abluminal"}, f"{_STRUTS} darcy"),
        ("struts", {"flow": {"velocity": "1e-8 m/s"}}, f"{_STRUTS} potential washed"),
        (
            "struts",
            {"wall.adventitia.permeability": None, "wall.adventitia.hydraulic_conductivity": None},
            f"{_STRUTS.replace('membrane', 'contact')} darcy washed",
        ),
    ],
)
def test_only_the_active_equations_are_shown(tmp_path, example, changes, active):
    CaseCopy(stentfem.load_case(example, changes)).write(tmp_path)
    inputs = read_inputs(tmp_path)
    text = Page(render("equations.html", equations=equations(inputs.case, inputs.boundaries))).text
    assert {name for name, term in _TERMS.items() if term in text} == set(active.split())


def test_the_letters_of_a_function_are_not_explained_as_symbols():
    symbols = equations(stentfem.load_case("degrading"), frozenset()).symbols
    assert "k_d" in symbols and "p" not in symbols


def test_a_mesh_file_has_the_boundaries_that_it_names(tmp_path):
    case = slab(3, tmp_path)
    with (tmp_path / "box.geo").open("a") as file:
        file.write('Physical Surface("outer") = {v[9]};\n')
    (tmp_path / "run").mkdir()
    CaseCopy(case).write(tmp_path / "run")
    assert read_inputs(tmp_path / "run").boundaries - {"coating", "media"} == {"outer"}


def test_python_functions_and_sources_are_declared(tmp_path, undrawn):
    load = {"formula": lambda x: 20 + 0 * x, "unit": "mol/m^3"}
    case = layered("site").replace({"coating.initial": load})
    stentfem.simulate(case, sources={"free": 1e-7}, output=tmp_path, plots=False)
    page = page_of(tmp_path)
    assert "given in Python" in page.row("coating.initial")[0]
    assert "∂bi/∂t" in page.text
    assert page.row("Time", 1)[-2] == "From sources"
    # 1e-7 mol/m³/s in 0.4 mm for 3 days, over 20 mol/m³ in 10 µm.
    assert page.row("3 days", 1)[-2] == "5.184%"
    assert "release.png" in undrawn


def test_a_case_that_no_longer_loads_still_gives_the_rest(copy):
    text = (copy / "case.toml").read_text()
    (copy / "case.toml").write_text(text.replace("thickness", "depth"))
    page = page_of(copy)
    assert "no equations are shown" in page.text
    assert page.row("coating.depth") == ["10 um"]
    assert len(page.images) == 2


def test_an_incomplete_folder_and_its_warnings_come_first(copy):
    summary = json.loads((copy / "summary.json").read_text())
    summary |= {"complete": False, "error_estimate": 0.5, "warnings": ["<i>Too coarse</i>"]}
    (copy / "summary.json").write_text(json.dumps(summary))
    page = page_of(copy)
    places = [page.text.index(text) for text in ("Incomplete.", "<i>Too coarse</i>", "Released")]
    assert places == sorted(places)
    assert "ABOVE the tolerance" in page.row("Error estimate")[0]


@pytest.mark.parametrize("text", ["", "[1]", '{"format": 1}', '{"format": 99}', '{"format": 1, "c'])
@pytest.mark.parametrize("name", ["summary.json", "fit.json", "sweep.json", "sensitivity.json"])
def test_damaged_json_is_refused_by_name(copy, name, text):
    (copy / "report.html").write_text("earlier")
    (copy / "summary.json").unlink()
    (copy / name).write_text(text)
    with pytest.raises(stentfem.InputError, match=name):
        stentfem.report(copy)
    assert (copy / "report.html").read_text() == "earlier"


def test_any_value_of_the_wrong_kind_is_shown_or_refused(copy):
    summary, refused = json.loads((copy / "summary.json").read_text()), set()
    for key in summary:
        for wrong in (None, "<script>", [[]], {"a": {}}):
            (copy / "summary.json").write_text(json.dumps(summary | {key: wrong}))
            try:
                assert "<script" not in stentfem.report(copy).read_text(encoding="utf-8")
            except stentfem.InputError as error:
                assert "summary.json" in str(error)
                refused.add(key)
    assert {"headline", "mesh", "error_estimate"} <= refused


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(stentfem.InputError, match="holds no results"):
        stentfem.report(tmp_path)
    with pytest.raises(stentfem.InputError, match="is not a folder"):
        stentfem.report(tmp_path / "none")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_command_on_two_ranks(copy):
    assert mpirun(2, "-m", "stentfem", "report", copy).stdout == f"Wrote {copy / 'report.html'}\n"
    assert len(Page((copy / "report.html").read_text(encoding="utf-8")).images) == 2
    failed = mpirun(2, "-m", "stentfem", "report", copy.parent, status=2)
    assert failed.stderr.count("holds no results") == 1


@pytest.mark.slow
def test_a_report_needs_neither_fenicsx_nor_mpi(copy):
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['dolfinx', 'mpi4py', 'petsc4py']));"
        "import stentfem; stentfem.report(sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", script, copy], check=True)
    assert "∂c/∂t" in Page((copy / "report.html").read_text(encoding="utf-8")).text


def test_a_fit(tmp_path):
    case, times = stentfem.load_case("elution"), 86400 * np.array([0.1, 0.5, 1, 2, 4, 8])
    data = times, np.array([0.15, 0.27, 0.34, 0.47, 0.61, 0.78])
    found = stentfem.fit(case, data, "coating.diffusivity", output=tmp_path, plots=False)
    page, wanted = page_of(tmp_path), found.parameters["coating.diffusivity"]
    value, interval, _ = page.row("coating.diffusivity")
    assert value == f"{wanted.value:.4g} m^2/s"
    assert interval == f"{wanted.low:.4g} to {wanted.high:.4g}"
    assert page.row("Time")[0] == "Measured (%)" and page.row("4 days")[0] == "61"


def test_a_sweep_shows_a_term_that_only_its_cases_have(tmp_path):
    over = {"flow.velocity": [0.0, 2.0]}
    found = stentfem.sweep(slab(1), over, output=tmp_path, plots=False)
    page = page_of(tmp_path)
    assert _TERMS["flow"] in page.text
    assert ["flow.velocity", "varied"] in page.rows
    assert page.row("Released") == [f"{100 * x:.2g}%" for x in sorted(found.columns["released"])]
    assert page.row("Cases") == ["2 of 2 solved, 0 failed"]


def test_a_sensitivity_study(tmp_path):
    over = {"coating.diffusivity": (0.01, 0.1, "log"), "coating.permeability": (1, 1.1)}
    found = stentfem.sensitivity(slab(1), over, samples=8, output=tmp_path, plots=False)
    ranked = [row for row in page_of(tmp_path).rows if row[0] == "Released"][-1]
    index = found.indices["released"]["coating.diffusivity"]
    assert ranked[1] == "coating.diffusivity"
    assert ranked[2].startswith(f"{index['total']:.2f} (")
