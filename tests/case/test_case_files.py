import os
import subprocess
import sys
from pathlib import Path

import pytest

from stentfem.case import example_names, example_text, load_case
from stentfem.errors import InputError

CASES = Path(__file__).parent.parent / "cases"
PAPER = example_text("paper-1d")


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "case.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_case(path)

    return load


@pytest.mark.parametrize(
    "name", ["paper-1d", "paper-1d-groups", "binding", "elution", "two-layers"]
)
def test_examples_equal_the_verified_cases(name):
    assert load_case(name) == load_case(CASES / f"{name}.toml")


@pytest.mark.parametrize("name", example_names())
def test_examples_in_physical_units_are_marked_illustrative(name):
    assert load_case(name).dimensionless or "illustrative" in example_text(name)
    assert example_text(name).startswith(f"# {example_names()[name]}\n")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings_and_line_endings(load, encoding, newline):
    text = PAPER.replace(" um", "\N{MICRO SIGN}m").replace("^2", "²").replace("\n", newline)
    assert load(text.encode(encoding)) == load_case("paper-1d")


@pytest.mark.parametrize(
    ("encoding", "symbols"),
    [
        ("cp932", {"e-": "×10^－", "# All": "# 表面、能力。"}),
        ("gbk", {"*": "·", "e-": "e–", "# All": "# 涂层厚度"}),
        ("cp949", {"^2": "²", "^3": "³", "*": "·"}),
        ("cp950", {"*": "·", "e-": "e－"}),
        ("cp932", {'= "': "=\u3000“", '"': "”"}),
        ("gbk", {'= "': "= “", '"': "”"}),
        ("cp950", {'= "': "= “", '"': "”"}),
        ("cp1253", {"^2": "²", "*": "·"}),
        ("cp850", {"μ": "\N{MICRO SIGN}", "^2": "²", "^3": "³", "*": "·", "e-": "×10^-"}),
        ("mac-roman", {"μ": "\N{MICRO SIGN}", "# All": "# Å 37 °C"}),
    ],
)
def test_symbols_in_units_survive_each_code_page(load, encoding, symbols):
    text = example_text("struts").replace(' um"', ' μm"').replace(" ug/", " μg/")
    for plain, symbol in symbols.items():
        assert plain in text
        text = text.replace(plain, symbol)
    assert load(text.encode(encoding)) == load_case("struts")


def test_an_empty_file_logs_nothing(load, caplog):
    with pytest.raises(InputError, match="geometry: is missing"):
        load(b"")
    assert not caplog.records


def test_text_from_a_word_processor(load):
    text = PAPER.replace('= "', "=\xa0“").replace('"', "”").replace("e-", "e−")
    assert load(text) == load_case("paper-1d")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("porosity = 0,61", "decimals with a point"),
        ("porosity = .61", "digit on each side"),
        ("thickness = 12.6 um", "in quotes"),
        ("graded = False", "small letters"),
        ('path = "C:\\Users\\a.msh"', "with / between folders"),
        ("[coating]", "each key and table once"),
        ('name = "open', "close quotes"),
    ],
)
def test_slips_in_toml_show_the_line_and_the_cure(load, line, cure):
    with pytest.raises(InputError, match=cure) as error:
        load(f"[coating]\n{line}\n")
    assert f"\n  {line}\n" in str(error.value)


MALFORMED = {
    "empty": (b"", "geometry: is missing"),
    "binary": (bytes(range(256)), "not text"),
    "cut UTF-16": (PAPER.encode("utf-16")[:-1], "cut short"),
    "too large": (b"#" * 1_000_001, "STENTFEM_MAX_CASE_BYTES"),
    "returns": (b"\r" * 200_000, "geometry: is missing"),
    "deep lists": (b"a = " + b"[" * 100_000, "nests"),
    "deep tables": (b"a = " + b"{a=" * 20 + b"1" + b"}" * 20, "nests"),
    "long key": (b"a." * 100_000 + b"a = 1", "nests"),
    "long integer": (b"a = " + b"9" * 10_000, "not valid TOML"),
    "huge integer": (b"solver.petsc_options.a = 0x" + b"f" * 10_000, "a must be text, a number"),
    "date": (b"time.end = 2024-01-01", "time.end: expected a number"),
    "many faults": (b"[[wall]]\nthicknes = 1\n" * 2000, "many faults"),
}


@pytest.mark.timeout(10)
@pytest.mark.parametrize("name", MALFORMED)
def test_malformed_files_get_a_short_message_promptly(load, name):
    content, message = MALFORMED[name]
    with pytest.raises(InputError, match=message) as error:
        load(content)
    assert "case.toml: " in str(error.value)
    assert len(str(error.value)) < 10_000


def test_the_size_limit_can_be_raised(load, monkeypatch):
    monkeypatch.setenv("STENTFEM_MAX_CASE_BYTES", "2000000")
    assert load(PAPER + "#" * 1_000_000) == load_case("paper-1d")
    monkeypatch.setenv("STENTFEM_MAX_CASE_BYTES", "2 MB")
    with pytest.raises(InputError, match="whole number of bytes"):
        load(PAPER)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("mine", 'Did you mean "mine.toml"'),
        ("paper1d", 'Did you mean the example "paper-1d"'),
        ("absent.toml", "no case file or example"),
        (".", "is a folder"),
        ("pipe", "pipe or a device"),
    ],
)
def test_what_is_not_a_case_file(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").touch()
    os.mkfifo("pipe")
    with pytest.raises(InputError, match=message):
        load_case(source)


def test_a_file_hides_an_example_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("elution").write_text(PAPER)
    Path("paper-1d").mkdir()
    assert load_case("elution") == load_case("paper-1d")


def test_a_mesh_file_is_found_beside_the_case_and_needs_no_thickness(load, tmp_path):
    (tmp_path / "stored").touch()
    (tmp_path / "my\xa0mesh.msh").symlink_to(tmp_path / "stored")
    text = PAPER.replace('"interval"', '"file"\npath = "my\xa0mesh.msh"\nunit = "mm"')
    case = load(text.replace("\nthickness", "\n# thickness"))
    assert case.geometry.path == tmp_path.resolve() / "my\xa0mesh.msh"
    assert (case.geometry.unit, case.coating.thickness, case.dimension) == (1e-3, None, None)


def test_loading_imports_nothing_heavy():
    script = "import sys, stentfem.case as c; c.load_case('paper-1d'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"pint", "pydantic", "scipy", "mpi4py", "dolfinx"} & set(modules)
