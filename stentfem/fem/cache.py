"""Cache meshes and models between runs, and free the oldest.

MPICH has 2,048 communicators in all, and DOLFINx takes about five for each region of a mesh. So the
meshes of earlier runs and results must not pile up. Building and freeing a mesh are collective, so
what is freed depends only on the order of the calls, which all ranks share.
"""

import gc
import hashlib
import weakref
from collections import OrderedDict, deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from mpi4py import MPI

from stentfem.case import Value
from stentfem.domains.base import Domain
from stentfem.errors import SolveError
from stentfem.fem.discretisation import KEPT_ROWS, Discretisation
from stentfem.fem.model import Model
from stentfem.fem.spaces import Layout
from stentfem.parallel import together

_KEPT_COMMUNICATORS = 640
"""Most MPI communicators that the cached meshes may hold together."""
_KEPT_MODELS = 8
"""Most finite element models that are kept in memory at one time for earlier runs' results."""


@dataclass
class _Cache:
    meshes: OrderedDict[Layout, Discretisation] = field(default_factory=OrderedDict)
    models: deque[weakref.ref["ModelHandle"]] = field(default_factory=deque)
    """Weak references to the holders of finite element models still in memory, oldest first."""

    def drop_models(self, keep: int) -> None:
        while len(self.models) > keep:
            if handle := self.models.popleft()():
                handle.release()


_caches: dict[int, _Cache] = {}
"""The cached meshes and models of each long-lived MPI communicator, by its integer handle."""


def _cache(comm: MPI.Comm) -> _Cache:
    return _caches.setdefault(comm.py2f(), _Cache())


def _communicators(layout: Layout) -> int:
    """Return the approximate number of MPI communicators that a mesh and its spaces take."""
    return (10 if layout.plan.mirror else 5) * len(layout.degrees) + 10


def _has_room(layout: Layout, comm: MPI.Comm) -> bool:
    """Return whether MPI has enough communicators left for a mesh, by taking and freeing them.

    DOLFINx would abort the program if it ran out.
    """
    taken: list[MPI.Comm] = []
    wanted = 2 * _communicators(layout)
    with suppress(MPI.Exception):
        while len(taken) < wanted:
            taken.append(MPI.COMM_SELF.Dup())
    for each in taken:
        each.Free()
    return bool(comm.allreduce(len(taken) == wanted, MPI.LAND))


def _build(layout: Layout, comm: MPI.Comm) -> Discretisation:
    if not _has_room(layout, comm):
        _cache(comm).meshes.clear()
        _cache(comm).drop_models(keep=0)
        gc.collect()
        if not _has_room(layout, comm):
            raise SolveError(
                "MPI has no communicators left for another mesh. Each function from Result.field "
                "holds some: keep its values (x.array.copy()), or use Result.sample. A wall of "
                "hundreds of layers takes too many as well."
            )
    return Discretisation(layout, comm)


def discretisation(layout: Layout, comm: MPI.Comm) -> Discretisation:
    """Return the mesh and function spaces that `layout` specifies, cached from earlier runs."""
    kept = _cache(comm).meshes
    found = kept.pop(layout, None) or _build(layout, comm)
    if found.rows <= KEPT_ROWS:
        kept[layout] = found
    while (
        sum(map(_communicators, kept)) > _KEPT_COMMUNICATORS
        or sum(each.rows for each in kept.values()) > KEPT_ROWS
    ):
        kept.popitem(last=False)
    return found


class ModelHandle:
    """Holds a finite element model that is freed once newer ones exist, and rebuilt on demand."""

    def __init__(self, domain: Domain, layout: Layout, sources: Mapping[str, Value]) -> None:
        self.domain, self.layout, self.comm, self._sources = domain, layout, domain.comm, sources
        self._model: Model | None = None
        self._nodes: bytes | None = None
        """A hash of this rank's nodes, to check that a rebuilt mesh fits the saved solution."""

    def get(self) -> Model:
        if self._model is None:
            cache = _cache(self.comm)
            cache.drop_models(keep=_KEPT_MODELS - 1)
            discrete = discretisation(self.layout, self.comm)
            with together(self.comm):
                if self._nodes and self._nodes != _hash(discrete):
                    raise SolveError(
                        "This result's mesh was let go, and could not be made again with the same "
                        "numbering. Run the case again."
                    )
            self._model = Model(self.domain, discrete, self._sources)
            cache.models.append(weakref.ref(self))
        return self._model

    def release(self) -> None:
        if self._model:
            self._nodes, self._model = _hash(self._model.discrete), None


def _hash(discrete: Discretisation) -> bytes:
    return hashlib.sha256(discrete.spaces.points.tobytes()).digest()
