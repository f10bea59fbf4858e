"""The manual's page on the case file agrees with the code."""

import re
import tomllib
from pathlib import Path

import pytest

from stentfem.case import Case, load_case, parse_setting
from stentfem.case.formula import FUNCTIONS
from stentfem.case.schema import keys_of
from stentfem.case.units import parse_unit
from stentfem.domains.factory import measured_domain

PAGE = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")
SECTIONS = {part.partition("\n")[0].strip("`[]"): part for part in re.split(r"\n##+ ", PAGE)}


def tables(table=Case, path=""):
    inner = {name: key for name, key in keys_of(table).items() if path + name in SECTIONS}
    yield path.rstrip(".") or "Before any table", keys_of(table).keys() - inner.keys()
    for name, key in inner.items():
        yield from tables(key.table, f"{path}{name}.")


def first_column(heading):
    return re.findall(r"^\| `\"?([^`]*?)\"?`", SECTIONS[heading], re.MULTILINE)


@pytest.mark.parametrize(("heading", "keys"), dict(tables()).items())
def test_each_table_lists_exactly_its_keys(heading, keys):
    assert set(first_column(heading)) == keys


def test_every_function_is_listed():
    assert set(FUNCTIONS) <= set(re.findall(r"`(\w+)", SECTIONS["Formulas"]))


def test_the_units_of_a_row_are_of_one_kind():
    rows = re.findall(r"^\| [A-Z][a-z ]+ \| (`.*)", SECTIONS["Units"], re.MULTILINE)
    kinds = [{parse_unit(unit).powers for unit in re.findall("`(.+?)`", row)} for row in rows]
    assert {len(kind) for kind in kinds} == {1}


def test_the_opening_case_loads():
    case = Case(**tomllib.loads(PAGE.split('```toml title="case.toml"')[1].split("```")[0]))
    assert case.time.times == (3600, 21600, 86400)


def test_the_default_size_limits():
    def listed(start):
        (row,) = (line for line in SECTIONS["accuracy"].splitlines() if line.startswith(start))
        return [int(each.replace(",", "")) for each in re.findall(r"\d+(?:,\d{3})+", row)]

    def limit(name, changes=None):
        return measured_domain(load_case(name, changes or {})).max_unknowns

    plain, decay, site, most = listed("| A whole stent")
    one_site = {"wall.media.binding.matrix": None}
    no_site = {"wall.media.binding": None}
    assert limit("clinical", no_site) == plain
    assert limit("clinical", no_site | {"wall.media.decay": "1 1/day"}) == plain + decay
    assert limit("clinical", one_site) == plain + site
    assert limit("clinical") == most
    assert [limit("struts")] == listed("| Built-in struts with binding")
    assert [limit("binding")] == listed("| Any other case")
    assert [limit("paper-1d")] == listed("| All other cases")


def test_the_settings_apply():
    settings = first_column("Dotted paths and `--set")[1:]
    for setting in settings:
        name = "binding" if "binding" in setting else "paper-1d"
        assert load_case(name, dict([parse_setting(setting)])) != load_case(name)
    assert settings
