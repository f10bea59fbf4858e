"""stentfem check -o PICTURE, and the keys that say how a stent's file is read."""

import math
import re
import tomllib
from pathlib import Path

import matplotlib.colors
import numpy as np
import pytest
import shapely
from mpi import mpirun
from PIL import Image
from stent_files import write_step_rings, write_svg, zigzags
from tolerances import approx

import stentfem
from stentfem.case.dump import dump_case
from stentfem.cli import cases
from stentfem.domains.stent.placement import stent_of
from stentfem.errors import InputError
from stentfem.views.plotting.painter import METAL

TURN = 3 * math.pi
CASE = """
coating = { thickness = "8 um", diffusivity = "3.5e-17 m^2/s", dose = "1 ug/mm^2" }
wall = [{ name = "media", thickness = "500 um", diffusivity = "7e-12 m^2/s" }]
time = { outputs = ["1 day"] }
[geometry]
kind = "stent"
"""
FLAT = 'lumen_radius = "1.5 mm"\nstrut_thickness = "80 um"\n'
DRAWING = f'{FLAT}path = "a.svg"\nunit = "mm"\n'


@pytest.fixture
def case_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(geometry):
        Path("case.toml").write_text(CASE + geometry)
        return "case.toml"

    return written


def test_a_picture_needs_a_known_ending_and_replaces_no_file_unasked(case_file):
    case, drawing = case_file(DRAWING), write_svg(Path("a.svg"), zigzags(TURN))
    Path("old.png").write_text("kept")
    before = drawing.read_text()
    for name, overwrite, message in [
        ("a.jpg", True, r"\.png or \.svg or \.pdf"),
        ("old.png", False, "already exists.*--overwrite"),
        ("a.svg", True, "the case's own drawing"),
    ]:
        with pytest.raises(InputError, match=message):
            cases.check(case, None, Path(name), overwrite)
    assert Path("old.png").read_text() == "kept" and drawing.read_text() == before


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("a.pdf", b"%PDF"), ("a.SVG", b"<?xml")])
def test_any_case_is_drawn_in_the_format_of_the_ending(tmp_path, name, start):
    (path := tmp_path / name).write_text("old")
    cases.check("elution", None, path, True)
    assert path.read_bytes().startswith(start)


@pytest.mark.slow
def test_two_ranks_draw_the_metal_between_the_cut_outs(case_file):
    metal = zigzags(TURN)
    write_svg(Path("a.svg"), shapely.box(*metal.bounds) - metal)
    words = "-m", "stentfem", "check", case_file(DRAWING), "--set", "geometry.drawn=cut-outs"
    printed = mpirun(2, *words, "-o", "read.png", timeout=200).stdout
    assert printed.count("Wrote read.png") == 1
    seam = (metal & shapely.LineString([(0, 0), (9, 0)])).length
    surface = 2 * metal.area + 0.08 * (metal.length - 2 * seam)  # two faces, and the sides
    assert float(re.search(r"Metal's area +(\S+)", printed)[1]) == approx(surface, rel=1e-3)
    pixels = np.array(Image.open("read.png").convert("RGB"))
    assert (pixels == np.round(255 * np.array(matplotlib.colors.to_rgb(METAL)))).all(axis=2).any()


def test_only_a_drawing_takes_drawn_and_only_a_step_file_needs_no_unit(case_file):
    Path("a.stl").touch()
    for geometry, message in [
        ('path = "a.stl"\nunit = "mm"\ndrawn = "metal"', "drawn: applies only to a flat drawing"),
        (f'{FLAT}strut_width = "80 um"\ncrowns = 0\nrings = 1\ndrawn = "metal"', "drawn: applies"),
        ('path = "a.stl"', "unit: is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            stentfem.load_case(case_file(geometry))


@pytest.mark.slow
def test_a_case_without_a_unit_takes_its_step_files_and_is_stored_so(case_file):
    path = write_step_rings(Path("a.step"), 0.145, 0.155, [(0, 0.02)])
    path.write_text(path.read_text().replace(".MILLI.", ".CENTI."))
    case = stentfem.load_case(case_file('path = "a.step"'))
    assert stent_of(case).radii == approx((1.45e-3, 1.55e-3), rel=1e-6)
    assert not {"unit", "drawn"} & tomllib.loads(dump_case(case))["geometry"].keys()
