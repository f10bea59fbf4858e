"""Read the tuning.py tables, and call a function in a new process in which they have other values.

A new process has no cached meshes or models, and its tables are changed before any other module of
stentfem is imported. So a changed value reaches even code that copies it at import time. For the
same reason, this module must not import stentfem.
"""

import multiprocessing
import runpy
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any
from unittest.mock import patch

from . import ROOT

type Overrides = Mapping[str, float]
"""New values, by names such as "stepping.SHIFT" or "domains.DENSITY[3]"."""

reads: set[str] = set()
"""In a process that `with_tables` has started, the constants that stentfem has read so far."""


@cache
def tables() -> dict[str, dict[str, Any]]:
    """Return each table's constants, by the table's package, such as "domains.stent"."""
    package = ROOT / "stentfem"
    return {
        ".".join(path.parent.relative_to(package).parts): {
            name: value for name, value in runpy.run_path(str(path)).items() if name.isupper()
        }
        for path in sorted(package.rglob("tuning.py"))
    }


def constants() -> list[str]:
    return [f"{table}.{name}" for table, values in tables().items() for name in values]


def _entries(value: Any) -> Iterator[tuple[Any, Any]]:
    return iter(value.items()) if isinstance(value, dict) else enumerate(value)


def _numbers(name: str, value: Any) -> Iterator[tuple[str, float]]:
    if isinstance(value, dict | tuple):
        for key, entry in _entries(value):
            yield from _numbers(f"{name}[{key}]", entry)
    else:
        yield name, value


def numbers() -> dict[str, float]:
    """Return every number in the tables by its name. Each entry of a tuple or dict is one."""
    return {
        name: number
        for table, values in tables().items()
        for constant, value in values.items()
        for name, number in _numbers(f"{table}.{constant}", value)
    }


def constant_of(number: str) -> str:
    """Return the name of the constant that a number belongs to, without any index."""
    return number.partition("[")[0]


def _changed(name: str, value: Any, overrides: Overrides) -> Any:
    if not isinstance(value, dict | tuple):
        return overrides.get(name, value)
    entries = {key: _changed(f"{name}[{key}]", each, overrides) for key, each in _entries(value)}
    return entries if isinstance(value, dict) else tuple(entries.values())


class _WatchedTable(ModuleType):
    """A table that notes which of its constants are read."""

    def __getattribute__(self, name: str) -> Any:
        if name.isupper():
            reads.add(f"{super().__getattribute__('package')}.{name}")
        return super().__getattribute__(name)


@contextmanager
def own_values() -> Iterator[None]:
    """Give the tables their own values for a while, in a process that has changed some."""
    with ExitStack() as patches:
        for table, values in tables().items():
            module = import_module(f"stentfem.{table}.tuning")
            patches.enter_context(patch.dict(vars(module), values))
        yield


def _call(overrides: Overrides, function: str, arguments: tuple[Any, ...]) -> Any:
    for table, values in tables().items():
        module = _WatchedTable(f"stentfem.{table}.tuning")
        vars(module).update(
            {name: _changed(f"{table}.{name}", value, overrides) for name, value in values.items()},
            package=table,
        )
        sys.modules[module.__name__] = module
    home, name = function.split(".")
    return getattr(import_module(f".{home}", __package__), name)(*arguments)


def with_tables(overrides: Overrides, function: str) -> Callable[..., Any]:
    """Return a callable that runs a function of this folder, "module.name", in a new process."""
    if unknown := overrides.keys() - numbers().keys():
        raise KeyError(f"No table has {', '.join(sorted(unknown))}.")

    def call(*arguments: Any) -> Any:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_call, dict(overrides), function, arguments).result()

    return call
