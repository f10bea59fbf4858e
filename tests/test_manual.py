"""The manual's code blocks run as written, its links resolve, and its prose tells no history.

manual.py says how a page's blocks are run, and lists the commands that cannot run in a test.
"""

import re

import manual
import pytest
from mpi import mpirun
from reference import ROOT, expected
from tolerances import approx

import stentfem

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
DIARY = re.compile(
    r"(?i)\b(seeds? \d+|missed|no longer|now|previously|formerly|first release|we"
    r"|issues? #?\d+|\d+ (killed|random) runs|(was|were) (not )?tried)\b"
)


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def follow(page, folder, timeout=200):
    mpirun(1, manual.__file__, ROOT / page, folder, timeout=timeout, env={"PYTHONPATH": str(ROOT)})


@pytest.mark.slow
def test_the_readme(tmp_path):
    follow("README.md", tmp_path)
    assert manual.blocks(text("README.md"))[0].code == "make run\nmake test\n"
    released = stentfem.load_result(tmp_path / "results").series["released"][-1]
    assert released == approx(expected("paper-1d")["released"][-1], rel=1e-3)
    assert stentfem.load_result(tmp_path / "results/mine").summary["ranks"] == 2
    assert (tmp_path / "results/mine/report.html").exists()


@pytest.mark.slow
def test_the_python_page(tmp_path):
    follow("docs/python.md", tmp_path)
    assert (tmp_path / "my-results/report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page.name for page in PAGES if page.name not in ("README.md", "python.md")]
)
def test_page(page, tmp_path):
    follow(f"docs/{page}", tmp_path, timeout=850)


@pytest.mark.parametrize("exempt", manual.EXCEPTIONS, ids=lambda exempt: exempt.pattern)
def test_each_exception_is_used_and_is_covered_where_it_says(exempt):
    scripts = [b.code for page in PAGES for b in manual.blocks(text(page)) if b.kind == "sh"]
    commands = [c for s in scripts for c in manual.commands(s) if manual.exemption(c) is exempt]
    assert commands
    if exempt.covered_by:
        tests = "".join(text(f"tests/{name}") for name in exempt.covered_by)
        for command in commands:
            name = re.fullmatch(exempt.pattern, command).expand(exempt.naming)
            assert re.search(rf'["/]{re.escape(name)}(\.py)?"', tests), command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_page_has_a_test_solve_the_whole_clinical_stent(page):
    for block in filter(lambda block: block.runs, manual.blocks(text(page))):
        for command in map(manual.as_run, manual.commands(block.code)):
            if "clinical" in command and not re.match(r"stentfem (new|check) ", command):
                assert "--set geometry.rings= " in command


def fence(kind, code):
    return f"```{kind}\n{code}\n```\n\n"


PRINTS = fence("sh", "echo '  Peak  1,000 ng/mg'")
WARNS = fence("sh", "echo 'warning: too thin by far' >&2")


def test_a_sound_page_is_followed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        fence("sh", "mkdir mine\ncd \\\n  mine  # and stay there")
        + fence('csv title="level.csv" quantity="media.ng_per_mg"', "Time (h),Level (ng/mg)\n1,300")
        + fence("python", "lines = open('level.csv').readlines()")
        + fence("python", "print(len(lines))  # 2")
        + fence("toml", '[[wall]]\nname = "media"\ndecay = "1 1/day"')
        + (PRINTS + fence("text", "  Peak    1015 ng/mg"))
        + (WARNS + fence("text", "warning: too thin ..."))
        + (fence("sh", "echo 'error: no'; exit 2") + fence("text", "error: no"))
    )
    manual.follow(page, tmp_path)
    assert (tmp_path / "mine/level.csv").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (fence("sh", "false\ntrue"), "exit status is 1"),
        (fence("sh", "echo 'error: no'") + fence("text", "error: no"), "exit status is 0"),
        (PRINTS + fence("text", "  Peak  1030 ng/mg"), "The page shows"),
        (PRINTS + fence("text", "  Peak  1000 ug/mg"), "The page shows"),
        (fence("text", "  Peak  1000 ng/mg"), "before any command"),
        (WARNS, "does not show this warning"),
        (fence("python", "print(0.25)  # 0.26"), "was not printed"),
        (fence("toml", '[coating]\nthicknes = "1 um"'), "fits no bundled example"),
        (fence('toml title="a.toml"', '[geometry]\nkind = "interval"'), "coating"),
        (fence("csv", "Time (h),Absorbance\n1,0.2\n2,0.3"), "Absorbance"),
        (fence('sh title="job.sh"', "false"), "No later block uses"),
        (fence("bash", "true"), "cannot be checked"),
        (fence("", "true"), "cannot be checked"),
        ("Type:\n\n    false\n", "no closed"),
        ("```sh\nfalse\n", "no closed"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_faulty_page_is_caught(content, message, tmp_path):
    (tmp_path / "page.md").write_text(content)
    with pytest.raises((manual.PageError, stentfem.InputError), match=message):
        manual.follow(tmp_path / "page.md", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_diary(page):
    prose = " ".join(re.sub(r"`[^`]*`", "", manual.FENCE.sub("", text(page))).split())
    assert not [
        prose[max(word.start() - 30, 0) : word.end() + 30] for word in DIARY.finditer(prose)
    ]


def test_the_python_page_has_every_public_name():
    for name in stentfem.__all__:
        assert getattr(stentfem, name).__name__ == name
        assert re.search(rf"[`\n]{name}[`(]", text("docs/python.md")), name


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text(path))
            slugs = [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{target}#{anchor}"


def test_every_picture_is_shown():
    pages = "".join(map(text, PAGES))
    assert [p.name for p in ROOT.glob("docs/images/*") if f"images/{p.name})" not in pages] == []
