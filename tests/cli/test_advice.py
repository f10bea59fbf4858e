"""A message names only options that the command which prints it has.

A static search follows the source from each command through every function, class and constant
that the command names. It finds more than a command can reach, so BEYOND lists where it must stop.
"""

import ast
import functools
import re
from pathlib import Path

import pytest
import typer

import stentfem
from stentfem.cli.app import app
from stentfem.jobs import JOB_KINDS

ROOT = Path(stentfem.__file__).parent.parent
COMMANDS = typer.main.get_command(app).commands
OPTION = re.compile(r"""(?:^|(?<=[\s(`"]))(--[a-z][a-z-]*|-o)\b(?!-)""")
BEYOND = {
    "Result.write": " ".join(COMMANDS),  # for Python alone
    "Checkpointer": "check fit",  # their runs have no folder
    "CaseCopy.check_file_unchanged": "fit compare",  # for jobs that save as they go
    "CaseCopy.write": "fit compare",  # its text is a comment in case.toml
    "report": "optimise optimize compare",  # they write no workbook
    # These methods suggest --resume only to a job that has it, as test_overwriting.py checks.
    "Destination.claim": "fit compare",
    "Destination._recovering": "fit compare",
}
"""For a function or class, the commands that refer to it but never print its messages."""


def options_of(command):
    return {flag for each in COMMANDS[command].params for flag in each.opts} | {"--help"}


@functools.cache
def contents(module):
    """Return a module's definitions by name, and the origin of each name that it imports."""
    base = ROOT / module.replace(".", "/")
    path = next((p for p in (base / "__init__.py", base.with_suffix(".py")) if p.is_file()), None)
    if not path:
        return {}, {}
    tree, defined = ast.parse(path.read_text("utf-8")), {}
    for node in tree.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined[node.name] = node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                defined |= {n.id: node for n in ast.walk(target) if isinstance(n, ast.Name)}
    imported = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("stentfem"):
            for each in node.names:
                imported.setdefault(each.asname or each.name, []).append((node.module, each.name))
    return defined, imported


def resolve(module, name, *attributes):
    """Return the definitions that a dotted name in a module may stand for."""
    defined, imported = contents(module)
    if name in defined:
        return [(module, name)]
    found = []
    for home, original in imported.get(name, []):
        if attributes and any(contents(inner := f"{home}.{original}")):
            found += resolve(inner, *attributes)
        if home != module:
            found += resolve(home, original, *attributes)
    return found


def executed(definition, name):
    """Yield a definition's syntax nodes and their scopes, less annotations, defaults and docs."""
    for node, place in (queue := [(definition, name)]):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            continue
        yield node, place
        idle = getattr(node, "annotation", None), getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            if child not in idle and not isinstance(child, ast.arguments):
                is_method = isinstance(node, ast.ClassDef) and isinstance(child, ast.FunctionDef)
                queue.append((child, f"{place}.{child.name}" if is_method else place))


@functools.cache
def uses(module, name):
    """Return a definition's strings and the definitions that it names, each with its scope."""
    texts, named, pieces = [], [], set()
    for node, place in executed(contents(module)[0][name], name):
        if isinstance(node, ast.JoinedStr):
            pieces.update(node.values)
            parts = (n.value if isinstance(n, ast.Constant) else "X" for n in node.values)
            texts.append((place, "".join(parts)))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in pieces:
            texts.append((place, node.value))
        elif isinstance(node, ast.Name):
            named += [(place, each) for each in resolve(module, node.id)]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            named += [(place, each) for each in resolve(module, node.value.id, node.attr)]
    return texts, named


def messages(command):
    """Yield each string that a command may print, after the name of the function that holds it."""
    function = COMMANDS[command].callback
    reached = {(function.__module__, function.__name__): None}
    if command == "report":  # it finds these functions through the registry
        for kind in JOB_KINDS.values():
            reached |= {
                tuple(f"stentfem.{n}".split(":")): None for n in (kind.report, kind.workbook)
            }
    beyond = {place for place, commands in BEYOND.items() if command in commands.split()}
    for module, name in (queue := list(reached)):
        texts, named = uses(module, name)
        yield from ((f"{module}.{place}", text) for place, text in texts if place not in beyond)
        for place, each in named:
            if each not in reached and place not in beyond and each[1] not in beyond:
                reached[each] = None
                queue.append(each)


def missing_options(command, text):
    """Yield each option in a message that its command lacks.

    After "stentfem run", the options in the rest of a sentence are taken to be those of `run`.
    """
    for sentence in re.split(r"(?<=\.)\s", text):
        first, *rest = re.split(rf"stentfem ({'|'.join(COMMANDS)})\b", sentence)
        for owner, words in [(command, first), *zip(rest[::2], rest[1::2], strict=True)]:
            yield from set(OPTION.findall(words)) - options_of(owner)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_every_option_that_its_messages_name(command):
    wrong = [
        f"{place}: {option}"
        for place, text in messages(command)
        for option in missing_options(command, text)
    ]
    assert not wrong, "\n".join(wrong)


def test_the_search_finds_messages_and_tells_whose_options_they_name():
    assert any("--time-unit" in text for _, text in messages("fit"))
    assert any("--resume" in text for _, text in messages("sweep"))
    assert list(missing_options("compare", "Finish it with --resume.")) == ["--resume"]
    assert list(missing_options("report", "Use `stentfem run --resume`. Or (-o).")) == ["-o"]
