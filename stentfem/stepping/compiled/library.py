"""Load kernels.c, and point it at arrays."""

import functools
from importlib import resources
from typing import Any

import numpy as np

from stentfem.fem.compiler import compile_c
from stentfem.fem.system import Ledger

_TYPES = {"d": "double[]", "l": "long[]"}


@functools.cache
def kernels() -> Any:
    """Give the compiled module, with its `ffi` and `lib`."""
    header, source = (
        resources.files(__package__).joinpath(name).read_text("utf-8")
        for name in ("kernels.h", "kernels.c")
    )
    return compile_c(header, f"#define LEDGER_ENTRIES {len(Ledger)}\n{header}{source}")


def pointer(array: np.ndarray) -> Any:
    """Point at a contiguous array. The pointer keeps it alive, but a struct's copy does not."""
    return kernels().ffi.from_buffer(_TYPES[array.dtype.char], array)


class Pinned(list[Any]):
    """Keeps alive all that some structs point at."""

    def __call__(self, array: np.ndarray | None, kind: type = float) -> Any:
        if array is None:
            return kernels().ffi.NULL
        self.append(pointer(np.ascontiguousarray(array, kind)))
        return self[-1]

    def new(self, kind: str, items: list[Any]) -> Any:
        self.append(kernels().ffi.new(f"{kind}[]", items))
        return self[-1]
