"""Lab tables in which a row or column could be misidentified. In their text, | ends a line."""

import numpy as np
import pytest
from tolerances import approx

from stentfem import InputError, read_data
from stentfem.studies.fitting import target

HOURS, SHARES = [1, 4, 24, 72], [0.08, 0.17, 0.41, 0.64]
PLAIN = "Time (h),Release (%)|1,8|4,17|24,41|72,64"
ROW = "8,17,41,64"


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, **options):
        (tmp_path / "data.csv").write_text(text.replace("|", "\n"))
        return read_data(tmp_path / "data.csv", **options)

    return save_and_read


def assert_curve(data, samples=1):
    assert data.times == approx(3600 * np.repeat(HOURS, samples))
    assert data.values == approx(np.repeat(SHARES, samples))


@pytest.mark.parametrize("heading", ["t.{}", "T{}", "t = {}", "time_{}", "Time {}", "X{}", "X{}.h"])
@pytest.mark.parametrize("label", ["R", "A", "S", "Stent 1"])
def test_numbered_headings_are_the_times(read, heading, label):
    header = ",".join(map(heading.format, HOURS))
    text = f"Batch,Stent,{header}|{label},1,{ROW}|{label},2,{ROW}"
    assert_curve(read(text, time_unit="h"), samples=2)


@pytest.mark.parametrize("label", ["H", "d", "S", "T"])
def test_a_sample_whose_letter_is_a_unit_is_no_row_of_times(read, label):
    text = f"Stent,1 h,4 h,24 h,72 h|A,{ROW}|{label},{ROW}|Z,{ROW}|Min,{ROW}|Max,{ROW}"
    assert_curve(read(text), samples=3)


@pytest.mark.parametrize(
    "text",
    [
        f"Stent,t1,t2,t3,t4|S1,{ROW}|S2,{ROW}",
        f"Stent,T0,T1,T2,T3|R,{ROW}|R,{ROW}",
        f"Stent,p,q,u,v|H,{ROW}|L,{ROW}",
        f"Sample,p,q,u,v|Coated stent,{ROW}|Control,{ROW}",
        f"Stent,Time A,Time B,Time C,Time D|Alpha,{ROW}|Beta,{ROW}",
        f"S1,{ROW}|S2,{ROW}",
        f"Release over time|Lot A,{ROW}|Lot B,{ROW}",
    ],
)
def test_a_sample_is_never_taken_for_the_times(read, text):
    with pytest.raises(InputError, match="time"):
        read(text, time_unit="h", pool=True)


@pytest.mark.parametrize("options", [{}, {"time_unit": "day"}])
@pytest.mark.parametrize(
    "text",
    [
        "Time,Unit,Release (%)|1,h,8|4,h,17|1,day,41|3,day,64",
        "Time,Release (%),Time unit|60,8,min|4,17,h|1,41,d|3,64,Days",
        "Time,Release (%),Scale|1,8,HR|4,17,hour(s)|1,41,D|3,64,(d)",
        "Time,Unit,Release|-,,%|1,h,8|4,h,17|1,day,41|3,day,64",
        "Units,Time,Release (%)|h,1,8|,4,17|day,1,41|,3,64",
        "time,value,unit,time_unit|1,8,%,hr|4,17,%,hr|1,0.41,fraction,d|3,64,percent,d",
        "Time,,Release (%)|1,h,8|4,h,17|1,day,41|3,day,64",
        "Time,1,4,1,3|Unit,h,h,day,day|Release (%),8,17,41,64",
        "Unit,h,h,day,day|Time,1,4,1,3|Release (%),8,17,41,64",
        "Stent,1,4,1,3|,h,h,day,day|S1,8,17,41,64",
        ",h,,day,|Stent,1,4,1,3|S1,8,17,41,64",
    ],
)
def test_each_time_takes_the_unit_beside_it(read, text, options):
    assert_curve(read(text, **options))


@pytest.mark.parametrize(
    "text",
    [
        "Time (h),Release,Unit|1,9.6,ug|4,20400,ng|24,49.2,µg|72,0.0768,mg",
        "Stent,Unit,1 h,4 h,1 day,3 day|S1,ng,9600,20400,49200,76800",
        "Stent,1 h,4 h,1 day,3 day,Unit|S1,9.6,20.4,49.2,76.8,ug",
        "Stent,1 h,4 h,1 day,3 day|,ng,ug,ug,ug|S1,9600,20.4,49.2,76.8",
        "Quantity,Unit|Time,h,1,4,24,72|Release,ug,9.6,20.4,49.2,76.8",
    ],
)
def test_each_value_takes_the_unit_beside_it(read, text):
    with pytest.raises(InputError, match="--load"):
        read(text)
    assert_curve(read(text, load="120 ug"))


def test_deviations_and_other_quantities_follow_a_column_of_units(read):
    data = read("Day,Mean,SD,Unit|1,3,1,ng/mg|2,900,200,ng/g", quantity="ng_per_mg")
    assert (data.values, data.sd, data.unit) == (approx([3, 0.9]), approx([1, 0.2]), "ng/mg")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Unit", "7"),
        ("Unit", "A"),
        ("Dose,Unit", "120,ug"),
        ("Dose unit", "ug"),
        ("Storage,Unit", "6,months"),
        ("Storage time unit", "week"),
        ("Lot", "d"),
    ],
)
def test_the_units_of_other_columns_are_left_alone(read, headings, cells):
    header, *rows = PLAIN.split("|")
    assert_curve(read("|".join([f"{header},{headings}", *(f"{row},{cells}" for row in rows)])))


@pytest.mark.parametrize(
    "text",
    [
        "Time,Release,Dose,Unit|1,8,9,ug|4,17,9,ug|24,41,9,ug|72,64,9,ug",
        "Time,Release,Age,Unit|1,8,9,wk|4,17,9,wk|24,41,9,wk|72,64,9,wk",
        f"Stent,Dose,Unit,1 h,4 h,1 day,3 day|S1,120,ug,{ROW}",
    ],
)
def test_a_unit_belongs_to_the_numbers_before_it(read, text):
    assert_curve(read(text, time_unit="h"))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("Time (h),Unit,Release|1,h,8|7,day,17", "names another unit"),
        ("Time (h),Release (%),Unit|1,8,ug|7,17,ug", "names another unit"),
        ("Time,Unit,Release|1,h,8|2,h,9|3,,12|7,day,17", "line 4.*gives no unit"),
        ("Time,Unit,Release|1,h,8|7,Tage,17", '"7 Tage".*not a time'),
        ("Zeit,Einheit,Release|1,Std,8|7,Tage,17", '"1 Std".*not a time'),
        ("Time (h),Release,Unit|1,8,%|1,9.6,ug", "one unit with --where"),
    ],
)
def test_units_that_are_unclear_are_refused(read, text, reason):
    with pytest.raises(InputError, match=reason):
        read(text, time_unit="h")


@pytest.mark.parametrize("options", [{}, {"pool": True}])
@pytest.mark.parametrize(
    "table", [PLAIN, f"Time (h),1,4,24,72|Release,{ROW}", f"Stent,1h,4h,1d,3d|S1,{ROW}"]
)
@pytest.mark.parametrize(
    "notes",
    [
        ",|Medium volume,|10,",
        "Medium volume|10 mL",
        "|,Medium volume|,10",
        "|Medium volume (mL),10|Temperature,37",
        "|Volume (mL),Load (ug)|10,120",
        "|Medium,pH,7.4",
    ],
)
def test_numbers_in_the_notes_below_are_not_data(read, table, notes, options):
    assert_curve(read(f"{table}|{notes}", **options))


@pytest.mark.parametrize(
    "text",
    [
        "t.1,t.24,t.4,t.72,Lot|8,41,17,64,A",
        f"Lot 7,1,4,24,72|Stent 1,{ROW}|Load,100",
        f"Pull,p,q,u,v|,1,4,24,72|S1,{ROW}",
        f"Pull,p,q,u,v|h,1,4,24,72|Release,{ROW}|Total,64",
    ],
)
def test_times_are_still_found_among_other_rows(read, text):
    assert_curve(read(text, time_unit="h", pool=True))


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        ("|2 4 h,80", "for its time"),
        ("overnight,80", "for its time"),
        ("|,80", "has no time"),
        ("|Lot B|1,3|4,6", "splits the table"),
        ("|Time (h),Release (%)|1,3", "splits the table"),
    ],
)
def test_data_below_a_gap_are_not_notes(read, rest, reason):
    with pytest.raises(InputError, match=reason):
        read(f"{PLAIN}|{rest}")


NO_DEVIATION = [
    *[
        "Geometric SD",
        "Geo. Std. Dev.",
        "GSD",
        "SD of ln",
        "SD (log10)",
        "Rel. SD",
        "R.S.D.",
        "%CV",
    ],
    *[
        "SD (% of mean)",
        "SD²",
        "σg",
        "Quartile deviation",
        "Variance",
        "Mean absolute deviation",
        "IQR",
        "Mean + SD",
    ],
]


@pytest.mark.parametrize("name", [*NO_DEVIATION, "S.E.M.", "SD of the mean", "2 SD"])
def test_other_spreads_are_left_out(read, name):
    for text in (
        f"Time (h),Mean (%),{name}|1,10,1.2|2,20,1.2",
        f",1 h,2 h|Mean,10,20|{name},1.2,1.2",
    ):
        data = read(text)
        assert (data.values, data.sd) == (approx([0.1, 0.2]), None)


@pytest.mark.parametrize("name", ["Geometric SD", "Variance", "IQR"])
def test_a_spread_that_would_give_wrong_weights_is_refused_if_asked_for(read, name):
    with pytest.raises(InputError, match="must be a standard deviation"):
        read(f"Time (h),Mean (%),{name}|1,10,1.2|2,20,1.2", sd_column=3)


@pytest.mark.parametrize("name", ["S.D.", "Std. Dev. (n=3)", "± SD", "SD of release", "σ (%)"])
def test_a_deviation_is_found_among_other_spreads(read, name):
    data = read(f"Time (h),Release (%),SEM,Time SD,{name}|1,10,0.5,0.1,1|2,20,1.5,0.1,3")
    assert data.sd == approx([0.01, 0.03])


@pytest.mark.parametrize(
    ("header", "weighs"),
    [
        ("Time (h),Release (%) ± SEM", True),
        ("Values are mean ± 95% CI|Time (h),Release (%)", True),
        ("Time (h),Release (%) ± RSD", False),
        ("Time (h),Geometric mean (%) ± SD", False),
    ],
)
def test_other_spreads_in_the_cells_are_no_deviations(read, header, weighs):
    data = read(f"{header}|1,10 ± 1|2,20 ± 4", release_column=2)
    assert data.sd is None
    assert (data.errors is not None) == weighs
    if weighs:
        first, second = target.weights(data, weighted=True)[0]
        assert first / second == approx(4)
