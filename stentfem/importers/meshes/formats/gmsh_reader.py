"""Run gmsh on a user's file, and take the nodes and elements from the model that it builds."""

import contextlib
import re
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np

from stentfem.errors import InputError
from stentfem.importers.content import unsupported
from stentfem.mesh.arrays import gmsh_model
from stentfem.mesh.cells import ELEMENTS


class EntityElements(NamedTuple):
    """The elements of one type on one geometric entity of a gmsh model."""

    entity: tuple[int, int]
    """The entity's dimension and tag."""
    kind: int
    numbers: np.ndarray
    nodes: np.ndarray
    """A row for each element, of indices into the model's array of coordinates."""


@contextlib.contextmanager
def watched_gmsh(cure: str) -> Iterator[ModuleType]:
    """Yield gmsh with a new model, and turn its errors into an InputError that ends in `cure`."""
    with gmsh_model() as gmsh:
        gmsh.logger.start()
        try:
            yield gmsh
            faults = []
        except InputError:
            raise
        except Exception as error:  # gmsh raises nothing narrower
            faults = [str(error) or "memory ran out"]
        finally:
            log = gmsh.logger.get()
            gmsh.logger.stop()
        # The first error is the cause, and some errors leave a part unmeshed without raising.
        if faults := [line[6:] for line in log if line.startswith("Error:")] + faults:
            fault = re.sub(r"'.*/mesh\.(msh|unv)'", "the mesh", faults[0])  # the scratch copy
            raise InputError(f"gmsh reports: {fault.strip()[:500]}. {cure}")


def mesh_of(gmsh: ModuleType) -> tuple[np.ndarray, np.ndarray, list[EntityElements]]:
    """Return the node numbers, the node coordinates and the elements of gmsh's current model."""
    numbers, points, _ = gmsh.model.mesh.getNodes()
    order, blocks = np.argsort(numbers), []
    ascending = numbers[order]
    for entity in gmsh.model.getEntities():
        for kind, tags, nodes in zip(*gmsh.model.mesh.getElements(*entity), strict=True):
            if kind not in ELEMENTS:
                raise unsupported(f"gmsh's type {kind}")
            rows = order[np.searchsorted(ascending, nodes)].reshape(-1, ELEMENTS[kind].nodes)
            blocks.append(EntityElements(entity, int(kind), tags.astype(np.int64), rows))
    return numbers, points.reshape(-1, 3), blocks
