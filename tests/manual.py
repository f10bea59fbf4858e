"""Run the code blocks of a manual page, in order: `python tests/manual.py docs/blood.md`.

The page's fenced blocks are taken in order, in a scratch folder that looks like a clone.

    sh      Run by `sh -e`. A `cd` lasts for the page, and a variable for the block.
    python  Run in one namespace for the page. `print(...)  # 0.25` must print that number.
    toml    A case with [geometry], [coating] and [time] is loaded. A fragment must fit into one of
            the bundled examples. A `geometry.path` that starts with "my-" is the reader's own file.
    csv     Read by `read_data`, with any options of the fence, as in ```csv quantity="in_wall".
    text    With rows "  Label  value", or a line that starts "error:" or "warning:", it is output.
            The last sh or python block must have printed each of its lines, with numbers to 2%.
            A line may end in "...". Any other text, such as a signature, is not checked.

A block with a title, as in ```toml title="mine.toml", is first saved under that name. A saved
script, or a saved file of any other kind, is not run: a later block must use it. No block may fail
or warn, unless the page shows that output. EXCEPTIONS lists the commands that are not run as typed.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import dataclass, field
from math import isclose
from pathlib import Path

import stentfem
from stentfem.case.files import example_names, example_text

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Exempt:
    """A rule that replaces a command of the manual which a test cannot run as typed.

    A command that matches `pattern` is replaced by `stand_in`, in which \\g<0> is the command.
    If `covered_by` lists test files, one of them must mention the file name `naming`.
    """

    pattern: str
    reason: str
    stand_in: str = ":"
    covered_by: tuple[str, ...] = ()
    naming: str = r"\1"


MAKE_RUN = re.search(r"stentfem run .*", (ROOT / "Makefile").read_text("utf-8"))[0]
EXCEPTIONS = [
    Exempt(r"make run", "It installs first.", MAKE_RUN),
    Exempt(r"make (install|test)\b.*", "It installs, or runs this test."),
    Exempt(r"(sudo|conda|pip|docker) .*", "It installs, or needs root or a Docker engine."),
    Exempt(
        r"make bench\b.*",
        "It installs the peers, and takes up to 40 minutes.",
        covered_by=("test_benchmarks.py",),
        naming="run.py",
    ),
    Exempt(
        r"python benchmarks/tune\.py .*",
        "It searches for minutes, and rewrites ladders.json.",
        r"\g<0> --help",
    ),
    Exempt(
        r"(?:mpirun -n 2 )?python demos/(\w+)\.py(?: --quick)?",
        "Each demo has a test of its own.",
        covered_by=("test_demos.py", "test_evidence.py", "test_recipes.py"),
    ),
    Exempt(
        r"stentfem run blood -o results/blood",
        "It takes half a minute.",
        r"\g<0> --set accuracy.tolerance=0.1",
    ),
    Exempt(
        r"stentfem run (malapposed|overlapping) -o \S+",
        "Each takes a minute.",
        r"\g<0> --set accuracy.tolerance=0.1 --set accuracy.estimate=false --no-plots",
    ),
    Exempt(
        r"scripts/(two_hosts\.sh) .*",
        "It needs network namespaces.",
        covered_by=("test_two_hosts.py",),
    ),
    Exempt(
        r"mpirun -n 2 stentfem run clinical(\.toml)? -o \S+",
        "It takes minutes and 4 GB, so one piece of the endless pattern stands in for it.",
        r"\g<0> --set geometry.rings= --set geometry.length= --set accuracy.tolerance=0.1"
        " --no-plots",
    ),
    Exempt(
        r"sbatch (\S+)",
        "It needs Slurm. The script runs here on two ranks, with a 1-D case for the stent.",
        r"stentfem new paper-1d > stent.toml; SLURM_NTASKS=2 bash \1",
    ),
    Exempt(
        r"stentfem run (\S+ .*overlapping_stents\.geo.*) -o \S+",
        "It takes 40 s.",
        r"stentfem check \1",
        covered_by=("blood/test_blood_results.py",),
        naming="overlapping_stents.geo",
    ),
]

FENCE = re.compile(r"(?ms)^( *)```([^\n]*)\n(.*?)^\1```$")
NUMBER = re.compile(r"(?<![\w^.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
OUTPUT = re.compile(r"(?m)^(  \S.*?  +\S|error:|warning:)")


class PageError(Exception):
    """A code block of the manual fails, or does not give the output that the page shows."""


@dataclass
class Block:
    line: int
    kind: str
    code: str
    title: str | None = None
    options: dict[str, str] = field(default_factory=dict)

    @property
    def runs(self):
        return self.kind in ("sh", "python") and not self.title


def blocks(text):
    found = []
    for fence in FENCE.finditer(text):
        kind, _, rest = fence[2].partition(" ")
        options = dict(re.findall(r'(\w+)="([^"]*)"', rest))
        line = text.count("\n", 0, fence.start()) + 1
        code = re.sub(f"(?m)^{fence[1]}", "", fence[3])
        found.append(Block(line, kind, code, options.pop("title", None), options))
    if stray := re.search(r"(?m)(^ *(```|~~~)|(?<=\n\n) {4,}\S).*", FENCE.sub("fence", text)):
        raise PageError(f"Code that is in no closed ``` fence would not be run: {stray[0].strip()}")
    return found


def commands(script):
    """Return the commands of a shell script, with continuation lines joined and no comments."""
    lines = re.sub(r" *\\\n *", " ", script).splitlines()
    return [re.sub(r"\s+# [^\"']*$", "", line).strip() for line in lines]


def exemption(command):
    return next((each for each in EXCEPTIONS if re.fullmatch(each.pattern, command)), None)


def as_run(command):
    exempt = exemption(command)
    return re.fullmatch(exempt.pattern, command).expand(exempt.stand_in) if exempt else command


def agrees(shown, printed):
    """Return whether two lines have the same words, and the same numbers to 2%."""
    (words, numbers), (all_words, all_numbers) = (
        (
            " ".join(NUMBER.sub("#", line).split()),
            [float(each.replace(",", "")) for each in NUMBER.findall(line)],
        )
        for line in (shown.removesuffix("..."), printed)
    )
    same = all_words.startswith(words) if shown.endswith("...") else all_words == words
    return same and all(
        isclose(a, b, rel_tol=0.02) for a, b in zip(numbers, all_numbers, strict=False)
    )


def merged(base, part):
    """Merge a TOML fragment into a case's tables. A geometry with a `kind` replaces the old."""
    if isinstance(base, list) and isinstance(part, dict):  # [wall.cells] with no [[wall]] above it
        return [merged(base[0], part), *base[1:]]
    if isinstance(base, dict) and isinstance(part, dict) and "kind" not in part:
        return base | {key: merged(base.get(key), value) for key, value in part.items()}
    if isinstance(base, list) and isinstance(part, list) and part and isinstance(part[0], dict):
        old, new = ({each.get("name"): each for each in tables} for tables in (base, part))
        return list(merged(old, new).values())
    return part


def check_case(block):
    tables = tomllib.loads(block.code)
    if (path := tables.get("geometry", {}).get("path", "")).startswith("my-"):
        Path(path).touch()
    if block.title:
        stentfem.load_case(block.title)
    elif {"geometry", "coating", "time"} <= tables.keys():
        stentfem.Case(**tables)
    else:
        refusals = []
        for name in example_names():
            try:
                stentfem.Case(**merged(tomllib.loads(example_text(name)), tables))
                return
            except stentfem.InputError as error:
                refusals.append(f"With {name}: {error}")
        raise PageError(f"The fragment fits no bundled example. {min(refusals, key=len)}")


def check_data(block):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        path.write_text(block.code, "utf-8")
        stentfem.read_data(path, **block.options)


def run_shell(block, fails):
    """Run a shell block and return its output. Then change to the folder in which it ended."""
    with tempfile.NamedTemporaryFile("r") as last_folder:
        script = [f"trap 'pwd > {last_folder.name}' EXIT", *map(as_run, commands(block.code))]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        done = subprocess.run(
            ["sh", "-ec", "\n".join(script)],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        os.chdir(last_folder.read().strip())
    if bool(done.returncode) != fails:
        raise PageError(f"The exit status is {done.returncode}, after:\n{done.stdout}")
    return done.stdout


def run_python(block, namespace):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        exec(block.code, namespace)
    for number in re.findall(r"(?m)^ *print\(.*\)  # (-?\d\S*)", block.code):
        if number not in printed.getvalue().split():
            raise PageError(f"{number} was not printed, but:\n{printed.getvalue()}")
    return printed.getvalue()


def shown_output(later):
    """Return the lines of output that a page shows before its next command."""
    lines = []
    for block in later:
        if block.runs:
            break
        if block.kind == "text" and OUTPUT.search(block.code):
            lines += filter(str.strip, block.code.splitlines())
    return lines


def check_output(shown, printed):
    for line in shown:
        if not any(agrees(line, each) for each in printed.splitlines()):
            raise PageError(f'The page shows "{line.strip()}", but the output is:\n{printed}')
    for warning in re.findall(r"(?i)warning:.*", printed):
        # EXCEPTIONS turns these runs' error estimates off, so a reader would not get this warning.
        is_shortened = re.match(r"warning: (malapposed|overlapping): It has no error est", warning)
        if not (is_shortened or any(agrees(line, warning) for line in shown)):
            raise PageError(f"The page does not show this {warning}")


def take(block, later, namespace):
    if block.title:
        Path(block.title).parent.mkdir(parents=True, exist_ok=True)
        Path(block.title).write_text(block.code, "utf-8")
    if block.runs:
        shown = shown_output(later)
        fails = any(line.startswith("error:") for line in shown)
        printed = run_shell(block, fails) if block.kind == "sh" else run_python(block, namespace)
        check_output(shown, printed)
    elif block.kind == "toml":
        check_case(block)
    elif block.kind == "csv":
        check_data(block)
    elif block.title:
        if not any(block.title in each.code for each in later):
            raise PageError(f"No later block uses {block.title}.")
    elif block.kind != "text":
        raise PageError(f'A fence of the kind "{block.kind}" cannot be checked.')


def follow(page, folder):
    """Run or check each code block of a page in turn, starting in an empty folder."""
    found = blocks(page.read_text("utf-8"))
    if early := shown_output(found):
        raise PageError(f'{page.name} shows output before any command: "{early[0]}"')
    for name in ("benchmarks", "demos", "meshes", "scripts", "tests"):
        (folder / name).symlink_to(ROOT / name)
    # The environment of the tests is the active one already.
    (folder / ".venv/bin").mkdir(parents=True)
    (folder / ".venv/bin/activate").touch()
    namespace = {"__name__": "__main__"}
    with contextlib.chdir(folder):
        for index, block in enumerate(found):
            try:
                take(block, found[index + 1 :], namespace)
            except Exception as error:
                error.add_note(f"In the block at {page.name}:{block.line}")
                raise


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        follow(Path(sys.argv[1]).resolve(), Path(sys.argv[2] if sys.argv[2:] else scratch))
