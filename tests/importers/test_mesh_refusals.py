"""A mesh that would give a wrong result is refused, with what was found and what is needed."""

import numpy as np
import pytest
from mpi import mpirun
from outside_meshes import on_file, session, slab
from reference import CASES
from small_cases import first_mesh

import stentfem
from stentfem import InputError

SMALL = {"layers": (("coating", 0.0126, 2, 1), ("media", 0.45, 3, 1)), "width_cells": 4}
UNSIZED = {"coating.thickness": None, "wall.media.thickness": None}


def refusal(path, changes=None, unit="mm"):
    with pytest.raises(InputError) as caught:
        first_mesh(on_file("paper-1d", path, changes, unit))
    return str(caught.value)


def group(dimension, name, like):
    """Return an edit of a gmsh model that adds a group on the entities of the group `like`."""

    def edit(model):
        (tag,) = (t for d, t in model.getPhysicalGroups() if model.getPhysicalName(d, t) == like)
        entities = model.getEntitiesForPhysicalGroup(dimension, tag) if dimension else [1]
        model.addPhysicalGroup(dimension, entities, name=name)

    return edit


def shift(place, to):
    """Return a map of coordinates that moves only the node at `place`."""
    return lambda points: np.where(np.isclose(points, place).all(axis=1)[:, None], to, points)


NO_NAMES = ("coating", "media", "outer", "interface", "coating_top", "coating_bottom")
NO_NAMES = dict.fromkeys((*NO_NAMES, "wall_top", "wall_bottom"))
NODE = (0.15, 1.0, 0.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rename": NO_NAMES}, 'no groups on its 2-D cells, but the case needs "coating"'),
        ({"SaveAll": 1, "MshFileVersion": 2.2}, "turn Mesh.SaveAll off"),
        ({"rename": {"media": ""}}, 'it has no cells for "media"'),
        ({"rename": {"media": None}}, 'it has no cells for "media"'),
        ({"rename": {"outer": "outter"}}, 'Did you mean "outer"?'),
        ({"rename": {"interface": "lumen"}}, '"lumen" has facets that are not on the outside'),
        ({"rename": {"outer": "coating_lumen"}}, "not on the outside of the coating"),
        ({"edit": group(1, "lumen", "outer")}, '4 facets are in both "lumen" and "outer"'),
        ({"edit": group(0, "lumen", "outer")}, "make it a Physical Curve"),
        ({"rename": {"media": None}, "edit": group(2, "media", "coating")}, "listed twice"),
        ({"ElementOrder": 3}, "of first or second order"),
        ({"move": shift(NODE, (0.3, 1.0, 0))}, 'no volume, such as that of "media" at (0.'),
        ({"move": shift(NODE, (0.4, 1.1, 0))}, "folded over"),
        ({"move": shift(NODE, (0.4, 1.1, 0)), "boxes": True}, "twisted"),
        ({"move": shift((0.075, 1, 0), (0.075, 2, 0)), "ElementOrder": 2}, "twisted"),
        ({"move": shift(NODE, (np.nan, 1.0, 0))}, "not finite"),
        ({"move": shift(NODE, (np.inf, 1.0, 0)), "Binary": 1}, "not finite"),
        ({"move": shift(NODE, (0.15, 1.0, 0.01))}, "do not lie in one plane"),
    ],
)
def test_faulty_groups_and_cells(tmp_path, options, message):
    assert message in refusal(slab(tmp_path / "a.msh", **SMALL, **options))


def test_names_and_numbers_of_groups_are_not_doubled(tmp_path):
    path = slab(tmp_path / "a.msh", **SMALL)
    text = path.read_text()
    path.write_text(text.replace('"wall_top"', '"outer"'))
    assert 'are both named "outer"' in refusal(path)
    path.write_text(text.replace('2 2 "media"', '2 1 "media"'))
    assert 'named both "coating" and "media"' in refusal(path)


def blocks(path, dimension, extra):
    """Save a coating joined to the wall, with a separately meshed piece of coating at `extra`."""
    with session(path, MeshSizeMax=0.4) as model:

        def add(x, y, width, height):
            if dimension == 2:
                return model.occ.addRectangle(x, y, 0, width, height)
            return model.occ.addBox(x, y, 0, width, height, 0.5)

        coating, wall = add(-0.2, 0, 0.2, 0.4), add(0, 0, 1, 1)
        model.occ.fragment([(dimension, coating)], [(dimension, wall)])
        piece = add(*extra, 0.2, 0.3)
        model.occ.synchronize()
        model.addPhysicalGroup(dimension, [coating, piece], name="coating")
        model.addPhysicalGroup(dimension, [wall], name="media")
        model.mesh.generate(dimension)
    return path


@pytest.mark.parametrize("dimension", [2, 3])
def test_regions_that_share_only_some_of_their_facets(tmp_path, dimension):
    for extra in [(-0.2, 0.63), (-0.1, 0.63), (0.4, 0.4)]:  # touching, half in, and inside
        message = refusal(blocks(tmp_path / "a.msh", dimension, extra), UNSIZED)
        assert "touch or overlap at (" in message and "BooleanFragments" in message
    apart = blocks(tmp_path / "a.msh", dimension, (-0.201, 0.63))
    assert len(first_mesh(on_file("paper-1d", apart, UNSIZED)).regions) == 2


@pytest.mark.parametrize(("gap", "message"), [(0, "touch or overlap at (0)"), (1, "share no fac")])
def test_regions_that_share_no_facet(tmp_path, gap, message):
    with session(tmp_path / "a.msh") as model:
        for name, ends in {"coating": (-1, 0), "media": (gap, 2)}.items():
            line = model.occ.addLine(*(model.occ.addPoint(x, 0, 0) for x in ends))
            model.occ.synchronize()
            model.addPhysicalGroup(1, [line], name=name)
        model.mesh.generate(1)
    assert message in refusal(tmp_path / "a.msh")


def test_sizes_that_contradict_the_case(tmp_path):
    path = slab(tmp_path / "a.msh", **SMALL)
    message = "coating.thickness: it is 1.26e-05 m, but in the mesh it is 0.000126 m. Check geo"
    assert message in refusal(path, unit="cm")
    assert "wall.media.thickness: it is 0.0005 m" in refusal(
        path, {"wall.media.thickness": "0.5 mm"}
    )
    assert "raise limits.unknowns" in refusal(path, {"limits.unknowns": 20})
    assert "raise limits.unknowns" in refusal(path, {"limits.unknowns": 100})


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ({"move": shift((0.15, 2, 0), (0.2, 2, 0))}, {}, "periodic sides .* have no partner"),
        ({"rename": {"wall_top": None}}, {}, 'no boundary "wall_top".*It has: .*wall_bottom'),
        ({"rename": {"wall_top": None}}, {"boundary.wall_sides": None}, "have 7 and 0 nodes"),
        ({"rename": {"outer": None}}, {}, 'no boundary "outer", but the flow must leave'),
        ({}, {"probe.crest.at": ["1 mm", "0 mm"]}, "probe.crest.at.* is outside"),
        ({}, {"probe.crest.at": ["0 mm"]}, "the mesh is 2-D"),
    ],
)
def test_a_case_that_needs_what_the_mesh_lacks(tmp_path, options, changes, message):
    path = slab(tmp_path / "a.msh", **SMALL, **options)
    with pytest.raises(InputError, match=message):
        stentfem.simulate(on_file("rectangle-wave", path, changes))


def test_a_bench_test_needs_a_face_in_the_bath(tmp_path):
    path = slab(
        tmp_path / "a.msh", 1, layers=[("coating", 0.01, 4, 1)], rename={"coating_lumen": None}
    )
    with pytest.raises(InputError, match='no boundary "coating_lumen"'):
        stentfem.simulate(on_file("elution", path))


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("Point(1) = {0, 0, 0};\nLine(1) = {1, ;\n", "line 2: syntax error"),
        ("Point(1) = {0, 0, 0};\n", "holds no cells"),
        ("a = 1;\nb = 2; c = 3;", "would skip the end of a.geo"),
        ("Exit;\n", "gmsh stopped before it had a mesh"),
        ("For i In {0:1e9}\nFor j In {0:1e9}\nEndFor\nEndFor\n", "had not finished it after 1 s"),
    ],
    ids=["wrong", "empty", "unended", "exits", "endless"],
)
def test_faulty_scripts_in_the_child(tmp_path, monkeypatch, script, message):
    if "finished" in message:
        monkeypatch.setenv("STENTFEM_MAX_GEO_SECONDS", "1")
    (tmp_path / "a.geo").write_text(script)
    assert message in refusal(tmp_path / "a.geo")


@pytest.mark.parametrize(
    ("ranks", "fault"),
    [
        (2, "cut off"),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in ((2, "no partner"), (1, "cut off"))
        ),
    ],
)
def test_the_command_refuses_once_on_any_number_of_ranks(tmp_path, ranks, fault):
    path = slab(tmp_path / "a.msh", **SMALL, move=shift((0.15, 2, 0), (0.2, 2, 0)))
    if fault == "cut off":
        path.write_bytes(path.read_bytes()[:-200])
    geometry = 'kind = "file"\npath = "a.msh"\nunit = "mm"'
    text = (CASES / "rectangle-wave.toml").read_text()
    (tmp_path / "a.toml").write_text(text.replace('kind = "rectangle"\nwidth = "2 mm"', geometry))
    done = mpirun(ranks, "-m", "stentfem", "run", "a.toml", status=2, cwd=tmp_path)
    assert done.stderr.count("error: geometry.path") == 1 and fault in done.stderr
    assert not (tmp_path / "results" / "series.csv").exists()
