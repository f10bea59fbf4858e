import datetime

import openpyxl
import pytest
from tolerances import approx

from stentfem.errors import InputError
from stentfem.importers.labdata import read_data

# Every file here holds this curve, unless its test says otherwise.
TIMES, VALUES = [1800, 7200, 86400], [0.105, 0.4, 1.02]
HEADER, BODY = "Time (h),Release (%)\n", "0.5,10.5\n2,40\n24,102\n"
PLAIN = HEADER + BODY
TWO_CURVES = "Batch,Time (h),Release (%)\nA,0.5,10.5\nB,1,3\nA,2,40\nB,3,6\nA,24,102\nB,30,9\n"


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, **options)

    return save_and_read


def workbook(tmp_path, formats=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell, style in formats:
            sheet[cell].number_format = style
    book.save(tmp_path / "data.xlsx")
    return tmp_path / "data.xlsx"


def assert_is_the_curve(data):
    assert data.times == approx(TIMES)
    assert data.values == approx(VALUES)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", "\t").replace("\n", "\r\n"),
        PLAIN.replace(",", " ").replace("\n", "\r"),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=|\n" + PLAIN.replace(",", "|"),
        "Study 12,2024\nDuration (d),30\nLoad (ug),100\n\n" + PLAIN,
        "# exported\n" + PLAIN + "\nMean,50.8\nn = 3\n",
        HEADER + "24,102\n\n,\n0.5,10.5\n1,\n3,n/a\n2,40\n",
        "Time,Release\nh,%\n" + BODY,
        '"Time\n(h)","Release\n(%)"\n"0,5","10,5"\n2,40\n24,102\n',
        "Time,Release\n30 min,10.5%\n2hr,40 %\n1 Day,102%\n",
        "Zeit [min];Freisetzung [%]\n30;10,5\n120;40\n1.440;102\n",
        ",release,time_h\n0,0.105,0.5\n1,0.4,2\n2,1.02,24\n",
        "Time (h),0.5,2,24\nRelease (%),10.5,40,102\n",
        "t/h,Released (ug),Released (%),Temp\n0.5,21,10.5,37\n2,80,40,37\n24,204,102,37\n",
    ],
)
def test_ways_of_saving_give_the_same_curve(read, text):
    assert_is_the_curve(read(text))


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"],
)
def test_encodings_give_the_same_curve(read, encoding):
    assert_is_the_curve(read(("Libération à 37 °C\n" + PLAIN).encode(encoding)))


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp949", "cp950", "cp1253", "cp850"])
def test_symbols_survive_each_code_page(read, encoding):
    mu = "\N{MICRO SIGN}" if encoding == "cp850" else "\N{GREEK SMALL LETTER MU}"
    text = f"Time (h),Release ({mu}g),T (°C)\n0.5,21 ± 2,37\n2,80±4,37\n24,204 ± 6,37\n"
    data = read(text.encode(encoding), load="0.2 mg")
    assert_is_the_curve(data)
    assert data.sd == approx([0.01, 0.02, 0.03])


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp949", "cp950", "cp1253"])
def test_greek_letters_in_headings_survive_each_code_page(read, encoding):
    intervals = "Time (h),Δ release (μg)\n0.5,21\n2,59\n24,124\n"
    assert_is_the_curve(read(intervals.encode(encoding), load="0.2 mg"))
    deviations = "Time (h),Release (%),σ\n0.5,10.5,1\n2,40,2\n24,102,3\n"
    assert read(deviations.encode(encoding)).sd == approx([0.01, 0.02, 0.03])


@pytest.mark.parametrize(
    ("encoding", "header"),
    [("gbk", "时间（h）,释放量（μg）,比例"), ("cp932", "時間（h）,放出量（μg）,温度（℃）")],
)
def test_chinese_and_japanese_headings_survive_their_code_pages(read, encoding, header):
    data = read(f"{header}\n0.5,21,1\n2,80,2\n24,204,3\n".encode(encoding), load="0.2 mg")
    assert_is_the_curve(data)
    assert data.sd is None


@pytest.mark.parametrize("label", ["Año ñu", "Jesús", "Gemüse", "Äther", "Solución", "così"])
def test_western_words_are_not_taken_for_misread_symbols(read, label):
    data = read(f"Time (h),Release {label} (%)\n{BODY}".encode("cp1252"))
    assert label in " ".join(data.notes)


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (BODY, "--time-unit", {"time_unit": "h"}),
        ("Zeit (Std),Release\n" + BODY, "--time-unit", {"time_unit": "h"}),
        ("x (h),Release\n" + BODY, "--time-column", {"time_column": "x"}),
        ("t (h),F1,F2\n.5,1,10.5\n2,2,40\n24,3,102", "--release-column", {"release_column": 3}),
        (
            "t (h),Release (%)\n.5,.105\n2,.4\n24,1.02",
            "--release-unit",
            {"release_unit": "fraction"},
        ),
        (
            "t (s);Release\n1.800;105e-3\n7.200;4e-1\n86.400;102e-2",
            "--decimal",
            {"decimal": "comma"},
        ),
        (TWO_CURVES, '--where "Batch=A"', {"where": ["Batch=A"]}),
        (TWO_CURVES.replace("Batch", "Stent"), "--where", {"where": {"stent": "a"}}),
        (HEADER + "0.5,10.5\nNext day\n2,40\n24,102", "--pool", {"pool": True}),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, flag, options):
    with pytest.raises(InputError, match=flag):
        read(text)
    assert_is_the_curve(read(text, **options))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Time (h),Rep 1,Rep 2,Mean,SD\n1,10,12,11,1\n2,20,,20,\n", {}),
        ("Time (h);Release (%);\n;1;2\n1;10;12\n2;20;\n", {}),
        ("Time (h),Release (%),\n1,10,12\n2,20,\n", {"release_column": [2, 3]}),
        (HEADER + "1,12\n2,20\n1,10\n", {}),
        ("Vessel,Time (h),Release (%)\n1,1,10\n1,2,20\n2,1,12\n2,2,\n", {}),
    ],
)
def test_replicates_repeat_their_time(read, text, options):
    data = read(text, **options)
    assert data.times == approx([3600, 3600, 7200])
    assert data.values == approx([0.1, 0.12, 0.2])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Time (h),Release (%),SD\n2,20,3\n1,10,1\n", {}),
        ("SD,Release (%),Time (h)\n3,20,2\n1,10,1\n", {}),
        (HEADER + "1,10 ± 1\n2,20 +/- 3\n", {}),
        ("Time (h),Release (%),Scatter\n1,10,1\n2,20,3\n", {"sd_column": "scatter"}),
    ],
)
def test_standard_deviations_are_scaled_and_sorted_with_the_values(read, text, options):
    assert read(text, **options).sd == approx([0.01, 0.03])


@pytest.mark.parametrize("name", ["SEM", "RSD (%)", "SD (mg)"])
def test_other_spreads_are_not_taken_for_standard_deviations(read, name):
    assert read(f"Time (h),Release (%),{name}\n1,10,1\n2,20,3\n").sd is None


@pytest.mark.parametrize(
    ("name", "quantity", "values", "unit"),
    [
        ("Tissue (%)", "in_wall", [3, 0.002], ""),
        ("Tissue (ng/mg)", "in_wall", [300, 0.2], "ng/mg"),
        ("interface", "interface", [300, 0.2], ""),
    ],
)
def test_other_quantities_may_fall_and_keep_their_unit(read, name, quantity, values, unit):
    data = read(f"Time (h),{name}\n1,300\n2,0.2\n", quantity=quantity)
    assert data.values == approx(values)
    assert data.unit == unit


def test_notes_say_how_the_file_was_read(read):
    assert read("Run 7\nTime (h);Release;pH\n0,5;10,5;7\n1;;7\n2;40;7\n24;102;7\n").notes == (
        "Text separated by semicolons.",
        "Skipped the title, up to line 1.",
        "Header in line 2.",
        "Decimal commas.",
        'Time: column 1 "Time (h)", in h, from the heading.',
        'Values: column 2 "Release", taken as percent, since it reaches 102 '
        "(--release-unit overrides this).",
        'Not used: column 3 "pH".',
        "Blank values left out: 1.",
        "Values up to 102.0% of the load are kept as they are.",
        "3 values at 3 times, from 30 min to 24 h.",
    )


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "empty"),
        (HEADER, "No row has two numbers"),
        (PLAIN + "48,>ULOQ\n", 'line 5, column 2 "Release .%.": ">ULOQ" is not a number'),
        (PLAIN + "48,1e999\n", "not a number"),
        (PLAIN + "48,9O\n", '"9 O"'),
        (PLAIN + "48,1020\n", "far outside"),
        (PLAIN + "-1,0\n", "not a time since the start"),
        (PLAIN + ",99\n", "line 5 has no time"),
        (PLAIN + "48;99\n", "one separator"),
        (PLAIN + '48,"99,5"\n', "mixes decimal marks"),
        (HEADER + "baseline,0\n" + BODY, 'line 2 has "baseline" for its time'),
        (HEADER + '1,"5\n' + BODY, "quote"),
        (HEADER + "0,5,10,5\n2,40\n", "more numbers in line 2"),
        (HEADER + "2024-01-02 09:30,10\n2024-01-03 09:30,40\n", "date or clock time"),
        (HEADER + "1,90\n2,50\n3,10\n", "fall with time"),
        ("time_h\trelease\n1\t0.5\t0.1\n2\t2\t0.4\n", "more numbers in line 2"),
        ("Sampling time (h) Release\n1 10\n2 40\n", "more words in line 1"),
        ("Time (x1000 s),Release\n" + BODY, "scaled"),
        ("sqrt time (h),Release\n" + BODY, "--time-column"),
        ("Time (h),Remaining (%)\n" + BODY, "rise with time"),
        ("Time (h),Release from 10% PLGA (ug)\n" + BODY, "not a share"),
        ("Time (h),pH,Release\n1,5,10\n1,7.4,5\n2,5,20\n2,7.4,9\n", "2 curves"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "damaged or password-protected"),
        (PLAIN.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_faulty_files_are_refused_with_the_cause(read, content, reason):
    with pytest.raises(InputError, match=reason):
        read(content)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"time_unit": "min"}, "Leave out the option"),
        ({"time_unit": "mm"}, "not a unit of time"),
        ({"time_column": "Tim"}, "no column"),
        ({"release_column": 1}, "must all differ"),
        ({"release_unit": "mg"}, "percent or fraction"),
        ({"decimal": "comma"}, "--decimal"),
        ({"where": ["Batch"]}, "COLUMN=VALUE"),
        ({"sheet": "A"}, "not a workbook"),
        ({"max_size": 1e-5}, "MB.*raise --max-size"),
        ({"max_size": 1e-4}, "lines.*raise --max-size"),
    ],
)
def test_options_that_do_not_fit_the_file_are_refused(read, options, reason):
    with pytest.raises(InputError, match=reason):
        read(PLAIN, **options)


def test_paths_that_are_not_files_are_refused(tmp_path):
    for path, reason in [(tmp_path, "folder"), (tmp_path / "absent.csv", "no such file")]:
        with pytest.raises(InputError, match=reason):
            read_data(path)


def test_workbook_cells_are_read_as_they_are_shown(tmp_path):
    rows = [[datetime.timedelta(seconds=t), value] for t, value in zip(TIMES, VALUES, strict=True)]
    percent = [(f"B{row}", "0.0%") for row in (4, 5, 6)]
    path = workbook(tmp_path, percent, Run=[["Title"], [], ["Time", "Release (%)"], *rows])
    assert_is_the_curve(read_data(path))


def test_workbook_with_several_tables_needs_a_sheet(tmp_path):
    rows = [["Time (s)", "Release"], *zip(TIMES, VALUES, strict=True)]
    path = workbook(tmp_path, First=rows[:3], Second=rows)
    with pytest.raises(InputError, match="--sheet"):
        read_data(path)
    assert_is_the_curve(read_data(path, sheet="second"))


def test_formula_that_was_never_computed_is_not_a_blank(tmp_path):
    path = workbook(tmp_path, Run=[["Time (h)", "Release"], [1, 10], [2, 20], [3, "=B3*2"]])
    with pytest.raises(InputError, match="no stored result"):
        read_data(path)


def test_workbook_is_limited_by_its_unpacked_size(tmp_path):
    path = workbook(tmp_path, Run=[[1, 1] * 100] * 20)
    with pytest.raises(InputError, match="unpacks"):
        read_data(path, max_size=0.02)
