"""Files as labs keep them. Each is read right, or refused with advice that is then followed.

lab_files/book.* is one workbook, made with openpyxl and saved by LibreOffice in each format.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from tolerances import approx

from stentfem import InputError, read_data

FILES = Path(__file__).parent / "lab_files"
HOUR, DAY = 3600, 86400
HOURS, SHARES = [1, 4, 24, 72], [0.08, 0.17, 0.41, 0.64]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        if "\n" not in content:
            return FILES / content
        (tmp_path / "data.csv").write_text(content)
        return tmp_path / "data.csv"

    return save


def table(heading, *values):
    return f"Time (h),{heading}\n" + "".join(
        f"{t},{value}\n" for t, value in zip(HOURS, values, strict=True)
    )


def follow(path, advice, **options):
    """Read a file that must be refused, and again with `advice`, which the message must give."""
    with pytest.raises(InputError, match=re.escape(advice)):
        read_data(path, **options)
    flag, *value = shlex.split(advice)
    return read_data(path, **options | {flag[2:].replace("-", "_"): value[0] if value else True})


def assert_curve(data, hours=HOURS, shares=SHARES):
    assert data.times == approx(HOUR * np.array(hours))
    assert data.values == approx(shares)


@pytest.mark.parametrize(
    "content",
    [
        "note-row.csv",
        "Time (h), Release (%)\n1, 8 (1)\n4, 17 (2)\n24, 41 (2)\n72, 64 (3)\n",
        "Time,Release (%)\n1 h,8\n4 h,17\n1 day,41\n3 day,64\n",
        "Time (h),Release (%)\nSink conditions throughout\n1,8\n4,17\n24,41\n72,64\n",
        "Time (h),Release (%)\nNote:,pH 7.4\n1,8\n4,17\n24,41\n72,64\n",
        table("Drug remaining (%)", 92, 83, 59, 36),
        table("Fraction left on stent", 0.92, 0.83, 0.59, 0.36),
        table("Residual drug (%),Polymer remaining (%)", "92,99", "83,98", "59,90", "36,80"),
        table("Release per interval (%)", 8, 9, 24, 23),
        table("Release per time point (%)", 8, 9, 24, 23),
        table("Non-cumulative release (%)", 8, 9, 24, 23),
        table("Incremental (%),Cumulative (%)", "1,8", "1,17", "1,41", "1,64"),
        table("Release (%) at a flow rate of 5 mL/min", 8, 17, 41, 64),
        table("Cumulative release (%) by absorbance", 8, 17, 41, 64),
        table("Absorbance,Release (%)", ".1,8", ".2,17", ".3,41", ".4,64"),
        "Time (h),Release (%)\n0.25,BLQ\n0.5,< 0.5\n0.75,<LOQ\n1,8\n4,17\n24,41\n72,64\n",
        "Time (hh:mm);Release (%)\n1:00;8,0\n4:00;17,0\n24:00;41,0\n72:00;64,0\n",
        "Time,Release (%)\nhh:mm,\n01:00,8\n04:00,17\n24:00,41\n72:00,64\n",
        "Time,Release (%)\n1:00:00,8\n4:00:00,17\n24:00:00,41\n72:00:00,64\n",
        "Clock time,Time (h),Release (%)\n9:00,1,8\n12:00,4,17\n8:00,24,41\n8:00,72,64\n",
        "Sample,1 h,4 h,1 day,3 days\nS1,8,17,41,64\n",
        "1h (%),4h (%),Day 1 (%),Day 3 (%)\n8,17,41,64\n",
        "id,release_1h,release_4h,release_24h,release_72h\n7,8,17,41,64\n",
        "Drug remaining (%)\nStent,t = 1 h,t = 4 h,t = 24 h,t = 72 h\nA,92,83,59,36\n",
        "Sample,T1h,T4h,D1,D3\nS1,8,17,41,64\n",
        "Sample,Time (h),,,\n,1,4,24,72\nS1,8,17,41,64\n",
        ",Time (h),,,\nSample,1,4,24,72\nS1,8,17,41,64\n",
    ],
)
def test_files_that_need_no_option(saved, content):
    assert_curve(read_data(saved(content)))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("merged-labels.xlsx", '--where "Batch=A"'),
        (
            "Lot,Time (h),Release (%)\nA,1,8\n,4,17\n,24,41\n,72,64\nB,1,3\n,4,5\n",
            '--where "Lot=A"',
        ),
        (
            "Lot,t (h),Release\n$n=1,1,8\n,4,17\n,24,41\n,72,64\nB,1,3\n,4,5\n",
            "--where 'Lot=$n=1'",
        ),
        (table("Absorbance", *SHARES), "--release-unit fraction"),
        (table("Cumulative release (ug)", 9.6, 20.4, 49.2, 76.8), '--load "120 ug"'),
        (table("Drug remaining (µg)", 110.4, 99.6, 70.8, 43.2), '--load "120 μg"'),
        (table("Release per interval (ng/mm2)", 9.6, 10.8, 28.8, 27.6), '--load "120 ng/mm2"'),
        (table("Release", "9.6 ug", "20.4 ug", "49.2 ug", "76.8 ug"), '--load "120 ug"'),
        (table("Drug (%)", 92, 83, 59, 36), "--release-kind remaining"),
        (table("Release rate (%/h)", 8, 9, 24, 23), "--release-kind interval"),
        (table("Release per sample (%)", 8, 9, 24, 23), "--release-kind interval"),
        (table("log release (%)", 8, 17, 41, 64), "--release-kind cumulative"),
        (table("Remaining (%)", 8, 17, 41, 64), "--release-kind cumulative"),
        ("Time,Release (%)\n1:00,8\n4:00,17\n24:00,41\n72:00,64\n", "--time-unit hh:mm"),
        ("1:00,8\n4:00,17\n24:00,41\n72:00,64\n", "--time-unit hh:mm"),
        ("Time,Release (%)\n60:00,8\n240:00,17\n1440:00,41\n4320:00,64\n", "--time-unit mm:ss"),
        ("Sample,1 h,4 h,24 h,72 h\nA,8,17,41,64\nB,2,4,9,20\n", '--where "Sample=A"'),
        ("Batch,1 h,4 h,24 h,72 h\nA,8,17,41,64\nB,8,18,40,63\n", '--where "Batch=A"'),
    ],
)
def test_advice_works_when_followed(saved, content, advice):
    assert_curve(follow(saved(content), advice))


def test_a_mass_is_divided_by_a_load_in_any_unit():
    data = read_data(FILES / "mass-released.csv", load="0.12 mg")
    assert data.values == approx([0.068, 0.146, 0.342, 0.533, 0.734], abs=1e-3)


@pytest.mark.parametrize("heading", ["Absorbance", "Conc. (ug/mL)", "OD 278", "Peak area", "A278"])
@pytest.mark.parametrize("options", [{}, {"release_column": 2}])
def test_an_assays_reading_is_not_release(saved, heading, options):
    with pytest.raises(InputError, match="reading of the assay"):
        read_data(saved(table(heading, *SHARES)), **options)


@pytest.mark.parametrize(
    "values", [(99, 96, 91, 85), (30, 15, 10, 5), (3, 2, 1.5, 1), (5, 20, 12, 8)]
)
def test_a_falling_column_is_never_fitted_unasked(saved, values):
    path = saved(table("Release (%)", *values))
    data = follow(path, "--release-kind cumulative", release_column=2)
    assert_curve(data, shares=np.array(values) / 100)


def test_scatter_on_a_plateau_is_no_fall(saved):
    assert_curve(read_data(saved(table("Release", 60, 99, 96, 93))), shares=[0.6, 0.99, 0.96, 0.93])


def test_intervals_are_summed_for_each_sample(saved):
    wide = "Time (h),Interval release 1 (%),Interval release 2 (%)\n4,9,10\n1,8,BLQ\n24,24,\n"
    long = "Time (h),Interval release (%),SD\n1,8,1\n4,9,1\n24,24,1\n1,BLQ,1\n4,10,1\n"
    for content in (wide, long):
        data = read_data(saved(content))
        assert_curve(data, [1, 1, 4, 4, 24], [0, 0.08, 0.1, 0.17, 0.41])
        assert data.sd is None
    with pytest.raises(InputError, match="cannot be summed up to line 4"):
        read_data(saved(table("Interval release (%)", 8, "", 24, 23)))


def test_daily_release_is_summed_only_if_no_day_is_skipped(saved):
    data = read_data(saved("Day,Daily release (%)\n1,30\n2,15\n3,10\n"))
    assert_curve(data, [24, 48, 72], [0.3, 0.45, 0.55])
    with pytest.raises(InputError, match="names a rate"):
        read_data(saved("Day,Release (%/day)\n1,30\n2,15\n7,10\n"))


def test_a_digitised_origin_is_taken_as_zero():
    data = read_data(FILES / "digitised-origin.csv", time_unit="day")
    assert data.times == approx(DAY * np.array([0, 0.99, 3.02, 6.98, 14.03]))
    assert "The time -0.04 in line 1 is taken as 0." in data.notes


def test_elapsed_times_with_colons():
    assert read_data(FILES / "elapsed-hhmm.csv").times.tolist() == [900, 1800, 3600, 7200]


def test_times_that_may_be_of_the_day_are_asked_about(saved):
    path = saved("Time (hh:mm),Release (%)\n09:00,8\n12:00,17\n")
    assert_curve(follow(path, "--time-unit hh:mm"), [9, 12], SHARES[:2])


def test_months_take_their_length_from_the_user(saved):
    data = follow(FILES / "months.csv", '--time-unit "30 day"')
    assert data.times.tolist() == [30 * DAY, 60 * DAY, 90 * DAY, 180 * DAY]
    with pytest.raises(InputError, match="no fixed length"):
        read_data(FILES / "months.csv", time_unit="week")
    mixed = follow(saved("Time,Release\n1 day,8\n2 months,17\n"), '--time-unit "30 day"')
    assert mixed.times.tolist() == [DAY, 60 * DAY]


def test_standard_deviations_in_brackets(saved):
    data = read_data(FILES / "mean-sd-brackets.csv")
    assert_curve(data, shares=[0.082, 0.175, 0.41, 0.639])
    assert data.sd == approx([0.011, 0.02, 0.031, 0.022])
    cells = "8% (1%)", "17%(2)", "41% (±3)", "64% [SD 4]"
    data = read_data(saved(table("Mean (SD)", *cells)))
    assert_curve(data)
    assert data.sd == approx([0.01, 0.02, 0.03, 0.04])
    for heading in ("Release: mean (SEM)", "Release % (n)"):
        data = read_data(saved(table(heading, *cells)))
        assert_curve(data)
        assert data.sd is None


def test_standard_deviations_follow_a_mass_and_what_remains(saved):
    rows = "184,2", "166,4", "118,6", "72,8"
    data = read_data(saved(table("Drug remaining (ug),SD (ug)", *rows)), load="200 ug")
    assert_curve(data)
    assert data.sd == approx([0.01, 0.02, 0.03, 0.04])


def test_bare_deviations_beside_percent_cells_are_asked_about(saved):
    assert read_data(FILES / "sd-percent.xlsx").sd == approx([0.08] * 6)
    assert follow(FILES / "sd-general.xlsx", "--sd-unit fraction").sd == approx([0.08] * 6)
    assert follow(FILES / "sd-general.xlsx", "--sd-unit percent").sd == approx([8e-4] * 6)
    typed = read_data(saved(table("Release,SD", "8%,0.5", "17%,1", "41%,2", "64%,3")))
    assert typed.sd == approx([0.005, 0.01, 0.02, 0.03])


@pytest.mark.parametrize("options", [{}, {"release_column": "Release"}])
def test_a_merged_heading_covers_its_replicates(options):
    data = read_data(FILES / "merged-heading.xlsx", **options)
    percent = [8, 11, 13, 17, 20, 22, 41, 44, 46, 64, 67, 69]
    assert_curve(data, np.repeat(HOURS, 3), np.array(percent) / 100)


def test_columns_without_a_name_are_listed_as_unused(saved):
    data = read_data(saved("Time (h),Release (%),,\n1,8,9,7\n4,17,18,16\n"), release_column=2)
    assert "Not used: column 3, column 4." in data.notes


@pytest.mark.parametrize(
    "content",
    [
        "Stent,1 h,4 h\n1,8,17\n2,9,19\nMean,8.5,18\nSD,0.7,1.4\n",
        "Time (h),1,4\nStent 1,8,17\nStent 2,9,19\nMean,8.5,18\n",
        "Batch,Sample,1 h,4 h,Remark\nA,x,8,17,\n,y,9,19,bent\n",
    ],
)
def test_rows_of_samples_that_agree_are_replicates(saved, content):
    assert_curve(read_data(saved(content)), [1, 1, 4, 4], [0.08, 0.09, 0.17, 0.19])


@pytest.mark.parametrize("head", ["Stent,1 h,4 h", "Time (h),1,4"])
def test_rows_of_samples_that_differ_are_pooled_only_if_asked(saved, head):
    data = follow(saved(f"{head}\nStent 1,8,17\nStent 2,30,60\n"), "--pool")
    assert_curve(data, [1, 1, 4, 4], [0.08, 0.3, 0.17, 0.6])


def test_rows_of_mean_and_deviation(saved):
    data = read_data(saved("Release (%),1 h,4 h\nMean,8,17\nSD,1,2\nn,6,6\n"))
    assert_curve(data, HOURS[:2], SHARES[:2])
    assert data.sd == approx([0.01, 0.02])


def test_one_value_is_enough_to_read(saved):
    assert_curve(read_data(saved("Time (day),Release (%)\n30,80\n")), [720], [0.8])


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls", "book.ods"])
def test_all_kinds_of_workbook_are_read_alike(name):
    with pytest.raises(InputError, match='"Formats", "Clock"'):
        read_data(FILES / name)
    data = follow(FILES / name, '--where "Batch=A"', sheet="formats")
    hours, percent = [0.5] * 3 + [2] * 3 + [30] * 2, [10, 10, 12, 39, 40, 41, 90, 90]
    assert_curve(data, hours, np.array(percent) / 100)
    assert "in percent, from the cells" in " ".join(data.notes)
    assert_curve(read_data(FILES / name, sheet="Clock"), [0.5, 2, 24, 30], [0.105, 0.4, 0.8, 0.9])


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        ("mass-released.csv", {"load": "120"}, 'write it like "120 ug"'),
        ("mass-released.csv", {"load": "0 ug"}, "not above zero"),
        ("mass-released.csv", {"load": "12 ug"}, "far outside.*--load"),
        ("mass-released.csv", {"load": "1 mg", "release_unit": "percent"}, "Leave one out"),
        ("months.csv", {"load": "1 mg", "time_unit": "30 d"}, "a share already"),
        ("months.csv", {"release_kind": "left"}, "cumulative, remaining or interval"),
        (table("Absorbance,Conc (ug/mL)", *["1,2"] * 4), {}, "only readings of the assay"),
        ("months.csv", {"time_unit": "0 day"}, "longer than zero"),
    ],
)
def test_options_that_do_not_fit_are_refused(saved, content, options, reason):
    with pytest.raises(InputError, match=reason):
        read_data(saved(content), **options)
