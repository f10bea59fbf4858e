"""Compile UFL forms and C kernels once, and keep them in the user's cache folder.

An integrand is compiled for a reference cell, so that it serves any mesh and any parameter values.
"""

import atexit
import functools
import hashlib
import importlib.util
import os
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any, Literal, NamedTuple

import basix.ufl
import cffi
import ffcx
import ffcx.naming
import ufl
from dolfinx import fem, jit
from mpi4py import MPI

from stentfem.errors import SolveError
from stentfem.physics.forms import Expr, IntegrationPoint

type Term = Callable[..., Expr]
type BasixElement = basix.ufl._ElementBase
type Rule = tuple[tuple[str, str | int], ...]
"""The UFL metadata of a quadrature rule, as pairs of a key and a value."""
type Arity = Literal["matrix", "vector", "flux"]
"""What to compile: a bilinear form, a linear form, or a bilinear form with test function 1."""


class FunctionPlaceholder(NamedTuple):
    """Stands for a coefficient function in a compiled form's cache key, as `float` for a number."""

    side: int
    element: BasixElement


class FormSignature(NamedTuple):
    """Everything on which an integral's generated code depends. It is the key of the cache."""

    term: Term
    arity: Arity
    measure: str
    rule: Rule
    geometry: BasixElement
    elements: tuple[BasixElement, ...]
    values: tuple[tuple[str, Any], ...]
    jacobian: Callable[[Expr, Expr], Expr]
    """The function that gives the weight of integrals, such as the radius in a tube."""
    width: BasixElement | None = None
    """For a thin coating, the finite element of the cross-section that weights its integrals."""


class CompiledIntegral(NamedTuple):
    blocks: dict[tuple[int, ...], fem.forms.CompiledForm]
    """The compiled forms, by the side of the interface (0 or 1) of the test and trial functions."""
    numbers: ufl.Constant
    """One vector constant that holds the coordinate map's coefficients and then every parameter.
    UFL would sort separate constants by their counters, and so generate other code in another
    run."""
    functions: list[ufl.Coefficient]


def leaves(value: Any) -> Iterator[Any]:
    """Yield the numbers and functions in nested tuples, skipping None."""
    if isinstance(value, tuple) and not isinstance(value, FunctionPlaceholder):
        for item in value:
            yield from leaves(item)
    elif value is not None:
        yield value


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """Return nested tuples, of the same types, with `change` applied to each number or function."""
    if isinstance(value, tuple) and not isinstance(value, FunctionPlaceholder):
        items = [mapped(item, change) for item in value]
        return tuple(items) if type(value) is tuple else type(value)(*items)
    return None if value is None else change(value)


@functools.cache
def compile_integral(signature: FormSignature) -> CompiledIntegral:
    """Return the compiled forms of an integral over cells, a boundary or an interface."""
    joined = signature.measure == "dS"
    domain = ufl.Mesh(signature.geometry)
    sides = [ufl.Mesh(signature.geometry) for _ in range(2)] if joined else [domain]
    spaces = [ufl.FunctionSpace(*pair) for pair in zip(sides, signature.elements, strict=True)]

    def on(side: int, expression: Expr) -> Expr:
        return expression("+-"[side]) if joined else expression

    count = sum(leaf is float for _, value in signature.values for leaf in leaves(value))
    numbers = ufl.Constant(domain, shape=(3 + count,))
    positions, functions = iter(range(3, 3 + count)), []

    def symbol(leaf: Any) -> Expr:
        if leaf is float:
            return numbers[next(positions)]
        functions.append(ufl.Coefficient(ufl.FunctionSpace(sides[leaf.side], leaf.element)))
        return on(leaf.side, functions[-1])

    values = {name: mapped(value, symbol) for name, value in signature.values}
    x = on(0, ufl.SpatialCoordinate(domain))
    weight = signature.jacobian(x, numbers)
    if signature.width:
        weight = symbol(FunctionPlaceholder(0, signature.width))
    at = IntegrationPoint(x, on(0, ufl.FacetNormal(domain)), weight)
    measure = ufl.Measure(signature.measure, domain, subdomain_id=0, metadata=dict(signature.rule))
    if joined:
        mixed = ufl.MixedFunctionSpace(*spaces)
        c, w = (
            (on(0, pair[0]), on(1, pair[1]))
            for pair in (ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed))
        )
        parts = ufl.extract_blocks(signature.term(at, c, w, **values) * at.radius * measure)
        forms = {(i, j): parts[i][j] for i in range(2) for j in range(2)}
    else:
        trial, test = ufl.TrialFunction(spaces[0]), ufl.TestFunction(spaces[0])
        arguments = {"matrix": (trial, test), "vector": (test,), "flux": (test, 1)}[signature.arity]
        key = (0, 0) if signature.arity == "matrix" else (0,)
        forms = {key: signature.term(at, *arguments, **values) * at.radius * measure}  # type: ignore[dict-item]
    return CompiledIntegral(
        {key: compile_form(form) for key, form in forms.items()}, numbers, functions
    )


@functools.cache
def _cache_folder() -> Path:
    """Return the user's cache folder, or a temporary one if that cannot be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(home, "stentfem", "forms").absolute()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):  # as for a container's user with no home
        folder = Path(tempfile.mkdtemp(prefix="stentfem-forms-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@contextmanager
def _own_compiler() -> Iterator[None]:
    """Put a conda environment's compiler on the PATH even if it is not activated, as in Jupyter."""
    path = os.environ.get("PATH", os.defpath)
    if Path(sys.prefix, "conda-meta").is_dir():
        os.environ["PATH"] = os.pathsep.join([str(Path(sys.prefix, "bin")), path])
    try:
        yield
    finally:
        os.environ["PATH"] = path


def _cached[T](what: str, name: str, load: Callable[[Path], T]) -> T:
    """Return `load(folder)` for a named cache entry. In an empty folder, `load` must compile.

    An entry is a folder that is built in private and then renamed, so it is either whole or absent.
    That needs no lock, which on a cluster's file system may hold on one node only.
    """
    cache = _cache_folder()
    with _own_compiler():
        try:
            if (cache / name).is_dir():
                return load(cache / name)
            with tempfile.TemporaryDirectory(
                prefix="unfinished-", dir=cache, ignore_cleanup_errors=True
            ) as private:
                (entry := Path(private, name)).mkdir()
                loaded = load(entry)
                with suppress(OSError):  # another process finished the same entry first
                    entry.rename(cache / name)
                return loaded
        except Exception as error:  # cffi and setuptools raise many kinds
            compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
            cure = f"Check that the disk has room, or delete {cache}."
            if not shutil.which(compiler.split()[0]):
                cure = (
                    "Install a C compiler: c-compiler in a conda environment, or otherwise "
                    "sudo apt-get install gcc libc6-dev python3-dev"
                )
            raise SolveError(f"{what} could not be compiled ({error}). {cure}") from error


def compile_form(form: ufl.Form) -> fem.forms.CompiledForm:
    """Compile a UFL form, or load it from the cache, with no MPI communication."""

    def load(folder: Path) -> fem.forms.CompiledForm:
        return fem.compile_form(MPI.COMM_SELF, form, jit_options={"cache_dir": folder})

    # The entry's name must cover FFCx's own cache key, or FFCx would write to a finished entry.
    options = ffcx.get_options() | jit.get_options() | {"cache_dir": None}
    settings = options, sysconfig.get_config_vars("CFLAGS", "SOABI")
    return _cached("A form", "form_" + ffcx.naming.compute_signature([form], str(settings)), load)


@functools.cache
def compile_c(declarations: str, source: str) -> Any:
    """Compile C code into a cffi module, or load it from the cache, with no MPI communication."""
    suffix = EXTENSION_SUFFIXES[0]
    name = "kernel_" + hashlib.sha256((declarations + source + suffix).encode()).hexdigest()[:32]

    def load(folder: Path) -> Any:
        if not (path := folder / (name + suffix)).exists():
            builder = cffi.FFI()
            builder.cdef(declarations)
            builder.set_source(
                name,
                source,
                libraries=["m"],
                extra_compile_args=["-O3", "-fno-trapping-math", "-g0", "-w"],
            )
            builder.compile(str(folder))
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        return importlib.util.module_from_spec(spec)

    return _cached("A kernel", name, load)
