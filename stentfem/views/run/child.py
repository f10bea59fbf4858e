"""Render with pyvista in a child process, so that a graphics driver's crash cannot end a run."""

import os
import pickle
import pkgutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from stentfem.errors import SolveError

_LAUNCHER = ("PMI_", "PMIX_", "HYDRA_", "HYDI_", "OMPI_", "MPIR_", "MPI_LOCAL")
"""Prefixes of MPI's environment variables, which would make a child process act as a rank."""
_PROGRAM = ("-m", __name__)
_MOST_SECONDS = 300


def call_in_child(function: str, *arguments: Any) -> Any:
    """Return the result of a function, named as "module:name", called in a child process."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER)}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    if sys.platform == "linux":  # the X display that DISPLAY names may be remote, or gone
        environment.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")
    # conda-forge's Mesa puts its driver's description where its libEGL does not look.
    if any((drivers := Path(sys.prefix, "share/glvnd/egl_vendor.d")).glob("*.json")):
        environment.setdefault("__EGL_VENDOR_LIBRARY_DIRS", str(drivers))
    try:
        child = subprocess.run(
            [sys.executable, "-P", *_PROGRAM],
            input=pickle.dumps((function, arguments)),
            env=environment,
            capture_output=True,
            timeout=_MOST_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise SolveError(f"it took over {_MOST_SECONDS} s. Open the fields in ParaView.") from None
    if child.returncode < 0:
        raise SolveError(
            f"pyvista was stopped ({signal.strsignal(-child.returncode)}). It needs OpenGL: "
            "mesalib in a conda environment, or on Debian or Ubuntu libegl1 and libgl1-mesa-dri."
        )
    if child.returncode:
        lines = child.stderr.decode(errors="replace").strip().splitlines()
        raise SolveError(lines[-1] if lines else f"pyvista ended with status {child.returncode}")
    return pickle.loads(child.stdout)


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # whatever a library prints must not mix with the pickled answer
        name, given = pickle.load(sys.stdin.buffer)
        pickle.dump(pkgutil.resolve_name(name)(*given), answer)
