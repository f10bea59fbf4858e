"""Compile and load kernels.c, and pass NumPy arrays to it as pointers."""

import functools
from importlib import resources
from typing import Any

import numpy as np

from stentfem.fem.compiler import compile_c
from stentfem.fem.system import Ledger

_TYPES = {"d": "double[]", "l": "long[]"}


@functools.cache
def kernels() -> Any:
    """Return the cffi module of kernels.c, which has the attributes `ffi` and `lib`."""
    header, source = (
        resources.files(__package__).joinpath(name).read_text("utf-8")
        for name in ("kernels.h", "kernels.c")
    )
    return compile_c(header, f"#define LEDGER_ENTRIES {len(Ledger)}\n{header}{source}")


def pointer(array: np.ndarray) -> Any:
    """Return a C pointer to a contiguous array. Only the returned object keeps the array alive."""
    return kernels().ffi.from_buffer(_TYPES[array.dtype.char], array)


class Pinned(list[Any]):
    """Makes C pointers and arrays of structs, and keeps their memory alive as long as itself."""

    def __call__(self, array: np.ndarray | None, kind: type = float) -> Any:
        if array is None:
            return kernels().ffi.NULL
        self.append(pointer(np.ascontiguousarray(array, kind)))
        return self[-1]

    def new(self, kind: str, items: list[Any]) -> Any:
        self.append(kernels().ffi.new(f"{kind}[]", items))
        return self[-1]
