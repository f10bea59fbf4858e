"""Users' own mesh files, from their groups to a checked, tagged mesh."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stentfem.importers.meshes.reader import included, read_mesh
    from stentfem.importers.meshes.roles import Wanted
    from stentfem.importers.meshes.tagging import ImportedMesh

__all__ = ["ImportedMesh", "Wanted", "included", "read_mesh"]


def __getattr__(name: str) -> Any:
    """Import names on first use, so that a child process that needs only formats/ starts fast."""
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.reader"), name)
