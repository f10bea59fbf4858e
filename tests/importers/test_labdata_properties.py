import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tolerances import approx

from stentfem.errors import InputError
from stentfem.importers.labdata import read_data

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=80)
CELLS = [
    *["Time (h)", "time", "t", "h", "Release (%)", "Release", "Rep 1", "Rep 2", "SD", "Batch", "%"],
    *["0", "1", "2.5", "1,5", "1.000", "40", "-1", "1e308", "1e-320", "5 %", "3 min", "1 ± 2"],
    *["", " ", '"', "#", "NA", "1:30", "2024-01-02", "A", "sep=;", "٣", "²", "\0"],
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("labdata") / "data"


def assert_sound_or_refused(path, content, **options):
    path.write_bytes(content)
    try:
        data = read_data(path, **options)
    except InputError:
        return
    assert np.isfinite(data.times).all() and np.isfinite(data.values).all()
    assert data.times[0] >= 0 and (np.diff(data.times) >= 0).all()
    assert data.sd is None or (np.isfinite(data.sd).all() and (data.sd >= 0).all())


@SEEDED
@given(
    points=st.lists(
        st.tuples(st.integers(1, 10**6), st.integers(500, 11000)),
        min_size=2,
        max_size=8,
        unique_by=lambda point: point[0],
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|,", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Élution", "# run 12"]),
    header=st.booleans(),
    random=st.randoms(),
)
def test_any_way_of_saving_gives_the_curve(
    path, points, marks, encoding, newline, title, header, random
):
    hours, percent = np.sort(points, axis=0).T / 100
    separator, mark = marks
    rows = [f"{t:.2f}\0{v:.2f}".replace(".", mark) for t, v in zip(hours, percent, strict=True)]
    random.shuffle(rows)
    lines = [title, "Time (h)\0Release (%)" * header, *rows]
    path.write_bytes(newline.join(lines).replace("\0", separator).encode(encoding))
    data = read_data(path, time_unit=None if header else "h")
    assert data.times == approx(hours * 3600)
    assert data.values == approx(percent / 100)


@SEEDED
@given(
    header=st.sampled_from([[], ["Time (h)", "Release"], ["Time", "Release (%)", "SD"]]),
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=6),
    separator=st.sampled_from(",;\t "),
    options=st.fixed_dictionaries(
        {},
        optional={
            "quantity": st.just("in_wall"),
            "time_unit": st.just("h"),
            "time_column": st.integers(1, 2),
            "release_column": st.lists(st.integers(1, 3), max_size=2),
            "sd_column": st.just(3),
            "where": st.just(["3=1"]),
            "pool": st.booleans(),
        },
    ),
)
def test_any_table_is_read_or_refused(path, header, rows, separator, options):
    text = "\n".join(separator.join(row) for row in [header, *rows])
    assert_sound_or_refused(path, text.encode(), **options)


def workbook_bytes():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [["Time (h)", "Release"], [1, 10], [2, 20]]:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


@SEEDED
@given(
    content=st.sampled_from([b"Time (h),Release,SD\n1,10.5,1\n2,20,2\n4,40,3\n", workbook_bytes()]),
    place=st.floats(0, 1),
    removed=st.integers(0, 9),
    added=st.binary(max_size=4),
)
def test_any_damaged_file_is_read_or_refused(path, content, place, removed, added):
    start = int(place * len(content))
    assert_sound_or_refused(path, content[:start] + added + content[start + removed :])
