"""A mesh is taken as it comes: any names, regions left out, any plane, and partitioned."""

import tomllib

import jsonschema
import numpy as np
import pytest
from mpi import mpirun
from outside_meshes import on_file, reading, session, sizes, slab
from tolerances import approx

import stentfem
from stentfem import InputError
from stentfem.case import dump_case, parse_setting
from stentfem.case.json_schema import json_schema
from stentfem.mesh.arrays import write_msh
from stentfem.results.storage.casefile import CaseCopy
from stentfem.results.storage.fingerprint import fingerprint

SMALL = {"layers": (("coating", 0.0126, 2, 1), ("media", 0.45, 2, 1)), "width_cells": 2}
PARTS = {
    "metal": (-0.3, 0.3, 0.2, 0.4),
    "coating": (-0.4, 0.2, 0.4, 0.6),
    "blood": (-1, 0, 1, 1),
    "media": (0, 0, 1, 1),
}
"""A coated strut that rests on the wall. Each rectangle leaves out those before it."""
EDGES = {
    "outer": [(1, 0, 1, 1)],
    "lumen": [(0, 0, 0, 0.2), (0, 0.8, 0, 1)],
    "coating_lumen": [(-0.4, 0.2, -0.4, 0.8), (-0.4, 0.2, 0, 0.2), (-0.4, 0.8, 0, 0.8)],
    "inlet": [(-1, 0, 0, 0)],
    "side": [(0, 0, 1, 0)],
}
SIZES = {"coating": 0.16, "media": 1, "outer": 1, "lumen": 0.4, "coating_lumen": 1.4, "metal": 1.2}
FACES = {name: name for name in ("outer", "lumen", "coating_lumen")}
CELLS = {name: name for name in PARTS}
BLOOD = {"geometry.ignore": "blood"}


def strut(path, groups, **options):
    """Save a coated strut on a wall. `groups` maps names or numbers to parts or edges."""
    with session(path, MeshSizeMax=0.3, **options) as model:
        shapes = [(2, model.occ.addRectangle(x, y, 0, w, h)) for x, y, w, h in PARTS.values()]
        pieces, seen = {}, set()
        for name, own in zip(PARTS, model.occ.fragment(shapes, [])[1], strict=True):
            pieces[name], seen = set(own) - seen, seen | set(own)
        model.occ.synchronize()
        for name, boxes in EDGES.items():
            boxes = [(a - 1e-3, b - 1e-3, -1, c + 1e-3, d + 1e-3, 1) for a, b, c, d in boxes]
            pieces[name] = {e for box in boxes for e in model.getEntitiesInBoundingBox(*box, 1)}
        for key, words in groups.items():
            dimensions, tags = zip(
                *(e for word in words.split() for e in pieces[word]), strict=True
            )
            named = {"name": key} if isinstance(key, str) else {"tag": key}
            model.addPhysicalGroup(dimensions[0], tags, **named)
        model.mesh.setRecombine(*min(pieces["coating"]))
        model.mesh.generate(2)
    return path


def refusal(path, changes=None):
    with pytest.raises(InputError) as caught:
        reading(path, changes)
    return str(caught.value)


def assert_copy_is_the_same(path, changes):
    """Check that a result folder's copy of a mesh has the fingerprint that --resume expects."""
    case, arrays = on_file("paper-1d", path, changes), reading(path, changes).arrays
    write_msh(arrays, copy := path.with_name("copy.msh"))
    again = stentfem.Case(**tomllib.loads(dump_case(case, str(copy))))
    assert not again.geometry.names and not again.geometry.ignore
    assert fingerprint(again, reading(copy).arrays, {}) == fingerprint(case, arrays, {})


@pytest.mark.parametrize(
    ("groups", "changes"),
    [
        (CELLS | FACES | {"inlet": "inlet"}, BLOOD),
        ({f" {name.upper()}": name for name in CELLS | FACES}, {"geometry.ignore": ["Blood"]}),
        (CELLS | FACES | {"all": "metal coating blood media"}, {"geometry.ignore": "all"}),
        (CELLS | FACES | {"solid": "metal coating media"}, BLOOD),
        (FACES | {"stent": "metal coating", "coating": "coating", "media": "media"}, {}),
        (
            CELLS | {"outer": "outer"},
            BLOOD | {"geometry.names": {"lumen": "blood", "coating_lumen": "blood"}},
        ),
        (
            {11: "metal", 12: "coating", 13: "media", 14: "media", 21: "outer"}
            | {'Wet "µ"': "lumen coating_lumen"},
            dict(map(parse_setting, ["geometry.names.media=[13, 14]", "geometry.names.metal=11"]))
            | {"geometry.names.coating": "12", "geometry.names.outer": 21}
            | dict.fromkeys(["geometry.names.lumen", "geometry.names.coating_lumen"], 'wet "µ"'),
        ),
        (
            FACES | {"media": "coating", "coating": "media", "Coating": "metal"},
            {"geometry.names": {"media": "coating", "coating": "media", "metal": "Coating"}},
        ),
    ],
    ids=["plain", "capitals", "all", "extra", "stent", "no facets", "numbers", "swapped"],
)
def test_every_way_of_naming_gives_the_same_strut(tmp_path, groups, changes):
    found = reading(path := strut(tmp_path / "a.msh", groups), changes)
    assert sizes(found.arrays) == approx(SIZES) and not found.warnings
    assert_copy_is_the_same(path, changes)


def test_cells_in_no_group_are_left_out_as_gmsh_leaves_them(tmp_path):
    groups = {"coating": "coating", "media": "media", "outer": "outer inlet"} | {"lumen": "lumen"}
    saved, whole = (reading(strut(tmp_path / "a.msh", groups, SaveAll=on)) for on in (0, 1))
    wanted = {name: SIZES[name] for name in groups}
    assert sizes(saved.arrays) == approx(wanted) == sizes(whole.arrays)
    assert "cells are in no group, and are left out" in whole.groups and not whole.warnings


def test_a_stent_with_no_coating_is_the_films_input(tmp_path):
    groups = FACES | {"Stent": "metal coating", "media": "media", "blood": "blood"}
    found = reading(path := strut(tmp_path / "a.msh", groups), BLOOD).arrays
    assert list(found.regions) == ["stent", "media"]
    wanted = {name: SIZES[name] for name in ("media", *FACES)} | {"stent": 0.24}
    assert sizes(found) == approx(wanted)
    assert_copy_is_the_same(path, BLOOD)
    apart = strut(path, {"stent": "metal", "media": "media"})
    assert '"stent" and "media" share no facets' in refusal(apart)


@pytest.mark.parametrize("names", [("stent", "metal"), ("Media", "media"), ("blood", "Metal")])
def test_a_layer_may_have_any_name(tmp_path, names):
    layers = [("coating", 0.1, 1, 1), (names[0], 0.2, 1, 1), (names[1], 0.3, 1, 1)]
    wall = [{"name": name, "diffusivity": "1 m^2/s"} for name in names]
    found = reading(slab(tmp_path / "a.msh", 1, layers=layers), {"wall": wall, "probe": None})
    assert sizes(found.arrays) == approx({a: b for a, b, *_ in layers} | {"outer": 1})


def test_an_unused_group_keeps_its_name_unless_that_is_a_role(tmp_path):
    path = slab(tmp_path / "a.msh", **SMALL, rename={"coating_top": "Metal", "wall_top": "outer2"})
    assert {"Metal", "outer2"} < reading(path).arrays.boundaries.keys()  # as fingerprints have it
    for outer in ("outer2", []):
        changes = {"geometry.names.outer": outer}
        assert "(unused group outer)" in reading(path, changes).arrays.boundaries
        assert_copy_is_the_same(path, changes)


def test_faces_that_may_be_sealed_by_mistake_are_warned_of(tmp_path):
    path = strut(tmp_path / "a.msh", CELLS | {7: "outer"})
    blood, outer = reading(path, BLOOD).warnings
    assert 'put lumen = "blood" and coating_lumen = "blood" in [geometry.names]' in blood
    assert '"outer" or "lumen", and these have no role: "(unnamed group 7)"' in outer
    for names in (
        {"outer": 7, "metal": ["metal", "blood"]},
        {"outer": [], "lumen": [], "metal": [1, 3]},
    ):
        assert not reading(path, BLOOD | {"geometry.names": names}).warnings
    (empty,) = reading(strut(path, CELLS | FACES | {"wall_top": "inlet"}), BLOOD).warnings
    assert '"wall_top" has no facets on the wall' in empty


def test_the_table_in_a_refusal_can_be_pasted_and_filled_in(tmp_path):
    groups = {"Coating": "coating", 9: "media", "a\\b": "blood", "outer": "outer"}
    message = refusal(path := strut(tmp_path / "a.msh", groups))
    rows = [line.split() for line in message.split("\n")]
    assert ["-", "9", "2", "(cells)"] in [row[:4] for row in rows]
    table = message[message.rindex("[geometry.names]") :].replace('media = ""', "media = 9")
    changes = {"geometry.names": tomllib.loads(table)["geometry"]["names"]}
    line = refusal(path, changes).partition("\n")[0].rpartition("[geometry]: ")[2]
    changes["geometry.ignore"] = tomllib.loads(line)["ignore"]
    arrays = reading(path, changes).arrays
    assert sizes(arrays)["media"] == approx(1)
    count = str(len(arrays.boundaries["outer"]))
    assert ['"outer"', "1", "(facets)", count, "outer"] in [row[:1] + row[2:] for row in rows]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"geometry.names.medium": 2}, '"medium" is not a role. .* coating, media, stent, metal'),
        ({"geometry.names.media": 7}, r'(?s)media has 7, which is not one of .*"media" +2'),
        ({"geometry.names.outer": "media"}, 'outer has "media", which is not one of its groups'),
        ({"geometry.names.metal": "steel"}, 'metal has "steel", which is not'),
        ({"geometry.ignore": ["blood"]}, 'geometry.ignore has "blood", which is not'),
        ({"geometry.ignore": ["media"]}, 'no cells for "media"'),
        ({"geometry.names": {"media": 1, "coating": 1}}, 'given to "coating", "media"'),
        ({"geometry.names.media": ""}, '"media": "" is not a group'),
        ({"geometry.names.media": [2.5]}, "2.5 is not a group"),
        ({"geometry.ignore": True}, "true is not a group"),
        ({"geometry.names": ["media"]}, "must be a table"),
        ({"geometry": {"kind": "interval", "ignore": 1}}, 'belongs to kind "file"'),
    ],
)
def test_faulty_names(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        reading(slab(tmp_path / "a.msh", 1, **SMALL), changes)


@pytest.mark.parametrize(
    ("dimension", "move", "sentence"),
    [
        (2, lambda p: p + np.array([0, 0, 7]), ""),
        (2, lambda p: p[:, [0, 2, 1]] + [0, 3, 0], "x is the file's x and y is the file's z"),
        (2, lambda p: p[:, [2, 0, 1]], "x is the file's y and y is the file's z"),
        (1, lambda p: p[:, [1, 2, 0]] + [1, 1, 0], "x is the file's z."),
        (1, lambda p: p[:, :1] * [-0.6, 0, 0.8], "x runs along (-0.6, 0, 0.8) of the file"),
        (
            2,
            lambda p: p @ [[0.6, 0.48, 0.64], [0, 0.8, -0.6], [0, 0, 0]],
            "x runs along (0.6, 0.48, 0.64)",
        ),
    ],
)
def test_a_flat_mesh_is_turned_into_place(tmp_path, dimension, move, sentence):
    plain = reading(slab(tmp_path / "a.msh", dimension, **SMALL)).arrays
    found = reading(path := slab(tmp_path / "b.msh", dimension, **SMALL, move=move))
    assert found.arrays.points == approx(plain.points, abs=1e-12)
    assert sentence in found.axes and bool(found.axes) == bool(sentence) == len(found.warnings)
    assert not reading(path, {"probe": None}).warnings
    varying = {"probe": None, "coating.initial": {"formula": "1 + x"}}
    assert reading(path, varying).warnings == found.warnings


@pytest.mark.parametrize(("dimension", "ghosts", "binary"), [(2, 0, 0), (2, 1, 1), (3, 1, 0)])
def test_a_partitioned_file_is_the_whole_mesh(tmp_path, dimension, ghosts, binary):
    options = SMALL | {"PartitionCreateGhostCells": ghosts, "Binary": binary, "width_cells": 6}
    whole = reading(slab(tmp_path / "a.msh", dimension, **options)).arrays
    options["edit"] = lambda model: model.mesh.partition(3)
    found = reading(slab(tmp_path / "b.msh", dimension, **options)).arrays
    assert sizes(found) == approx(sizes(whole)) and len(found.points) == len(whole.points)
    for topology in (0, 1):
        options |= {"PartitionSplitMeshFiles": 1, "PartitionCreateTopology": topology}
        slab(tmp_path / "c.msh", dimension, **options)
        assert "Mesh.PartitionSplitMeshFiles = 0" in refusal(tmp_path / "c_2.msh")


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_check_lists_the_groups_and_the_copy_resumes(tmp_path, ranks):
    path = slab(tmp_path / "a.msh", 1, **SMALL, rename={"media": "Tunica", "outer": ""})
    case = on_file("paper-1d", path, {"mesh.refine": False, "geometry.names.media": 2})
    (tmp_path / "a.toml").write_text(dump_case(case))
    refused = mpirun(ranks, "-m", "stentfem", "check", "a.toml", status=2, cwd=tmp_path)
    assert 'no boundary "outer"' in refused.stderr and refused.stdout.count('# outer = ""') == 1
    assert 'media = "Tunica"' in refused.stdout
    first = stentfem.simulate(
        case.replace({"geometry.names.outer": 3}), output=tmp_path / "out", plots=False
    )
    path.unlink()
    copy = stentfem.load_case(tmp_path / "out" / "case.toml")
    again = stentfem.simulate(copy, output=tmp_path / "out", resume=True, plots=False)
    assert again.series["released"] == approx(first.series["released"])


def test_a_mesh_that_is_its_own_copy_keeps_its_names(tmp_path):
    path = slab(tmp_path / "case-mesh.msh", 1, **SMALL, rename={"media": "Tunica média"})
    case = on_file("paper-1d", path, {"geometry.names.media": ["Tunica média"]})
    CaseCopy(case).write(tmp_path)
    assert stentfem.load_case(tmp_path / "case.toml") == case
    jsonschema.validate(tomllib.loads((tmp_path / "case.toml").read_text("utf-8")), json_schema())
