"""List what the installed stentfem offers by name: arguments, flags, case keys and examples.

`python offered.py` prints the list that a release keeps beside this file, named by its version
or its commit.
"""

import inspect
from collections.abc import Iterator

import typer

import stentfem
from stentfem.case import example_names
from stentfem.case.schema import keys_of
from stentfem.cli.app import app


def _arguments(name, function) -> Iterator[str]:
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {index}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"argument {name}({each.name}{default}){place}"


def _keys(table, prefix) -> Iterator[str]:
    for name, key in keys_of(table).items():
        yield f"key {prefix}{name}"
        if key.table:
            yield from _keys(key.table, f"{prefix}{name}.")


def offered() -> Iterator[str]:
    for name in reversed(stentfem.__all__):  # 0.1.0 cannot import Result first
        yield f"name {name}"
        if inspect.isfunction(function := getattr(stentfem, name)):
            yield from _arguments(name, function)
    for name in ("Case.replace", "Result.field", "Result.sample", "Result.write"):
        owner, method = name.split(".")
        yield from _arguments(name, getattr(getattr(stentfem, owner), method))
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"command {name} {flag} = {parameter.default}" for flag in parameter.opts)
    yield from _keys(stentfem.Case, "")
    yield from (f"example {name}" for name in example_names())


if __name__ == "__main__":
    print(*sorted(offered()), sep="\n")
