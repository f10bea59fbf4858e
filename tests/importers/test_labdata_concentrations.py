"""Concentrations in the medium, from a stent with 100 ug (200 nmol) of drug in 10 mL."""

import re
import shlex

import numpy as np
import pytest
from tolerances import approx

from stentfem import InputError, read_data

HOURS, SHARES = [1, 4, 24, 72], np.array([0.08, 0.17, 0.41, 0.64])
UG_PER_ML = SHARES * 100 / 10
REPLACED = np.diff(UG_PER_ML, prepend=0)


@pytest.fixture
def saved(tmp_path):
    def save(heading, values):
        rows = [f"{t},{value:g}" for t, value in zip(HOURS, values, strict=True)]
        (tmp_path / "data.csv").write_text("\n".join([f"Time (h),{heading}", *rows]))
        return tmp_path / "data.csv"

    return save


@pytest.mark.parametrize(
    ("heading", "per_ug_per_ml", "load"),
    [
        ("Concentration (ug/mL)", 1, "100 ug"),
        ("Conc. [ng/ml]", 1000, "0.1 mg"),
        ("Drug (mg/L)", 1, "100 ug"),
        ("Released (µg mL-1)", 1, "100 ug"),
        ("Released (µg·mL⁻¹)", 1, "100 ug"),
        ("Released (mcg / mL)", 1, "100 ug"),
        ("Released (ug cm-3)", 1, "100 ug"),
        ("conc_ng_per_ul", 1, "100 ug"),
        ("c (mg/dL)", 0.1, "100 ug"),
        ("Sirolimus (uM)", 2, "200 nmol"),
        ("c (M)", 2e-6, "200 nmol"),
        ("c (nmol L-1)", 2000, "200 nmol"),
    ],
)
def test_any_unit_of_concentration_needs_the_volume(saved, heading, per_ug_per_ml, load):
    for kind, values in (("cumulative", UG_PER_ML), ("interval", REPLACED)):
        path = saved(heading, per_ug_per_ml * values)
        with pytest.raises(InputError, match='as in --bath-volume "10 mL"'):
            read_data(path, load=load, release_kind=kind)
        data = read_data(path, load=load, bath_volume="0.01 L", release_kind=kind)
        assert data.values == approx(SHARES)
        assert data.warnings == ()


def test_the_first_advice_is_all_that_is_needed(saved):
    path = saved("Concentration (ug/mL)", 1.2 * REPLACED)
    with pytest.raises(InputError) as refusal:
        read_data(path)
    words = shlex.split(" ".join(re.findall(r'--\S+ "[^"]+"|\S+ interval', str(refusal.value))))
    options = {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}
    assert read_data(path, **options).values == approx(SHARES)


def test_a_load_given_as_a_concentration_is_used_with_a_warning(saved):
    data = read_data(saved("Conc (ug/mL)", REPLACED), load="10 mg/L", release_kind="interval")
    assert data.values == approx(SHARES)
    assert "divided by the volume" in data.warnings[0]


@pytest.mark.parametrize(
    ("heading", "options", "reason"),
    [
        ("Conc (ug/mL)", {}, "does not say how it was sampled"),
        ("Conc (ug/mL)", {"load": None}, 'as in --load "120 ug"'),
        ("Conc (ug/mL)", {"load": "10 ug/mL"}, 'write it like "120 ug"'),
        ("Conc (ug/mL)", {"bath_volume": 10}, "not a volume"),
        ("Conc (ug/mL)", {"bath_volume": "0 mL"}, "not above zero"),
        ("Conc (ug/mL)", {"bath_volume": "1 L"}, "far outside.*--bath-volume"),
        ("Conc (ug/mL)", {"quantity": "in_wall"}, "for release only"),
        ("Conc (uM)", {}, '"120 nmol". Moles are'),
        ("Conc (ppm)", {}, "If it means mg/L"),
        ("Conc", {}, "has no unit"),
        ("Release (ug)", {}, "Leave out --bath-volume"),
    ],
)
def test_options_that_do_not_fit_are_refused(saved, heading, options, reason):
    with pytest.raises(InputError, match=reason):
        read_data(saved(heading, UG_PER_ML), **{"load": "100 ug", "bath_volume": "10 mL"} | options)
