"""List the system packages that the DOLFINx wheel needs and this machine lacks.

The message includes the command that installs them. Run this script with the Python that stentfem
will use. `--packages` prints only the names of the Debian packages.
"""

import ctypes
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

# gmsh's wheel links to these even when it opens no window.
LIBRARIES = {
    "libGLU.so.1": "libglu1-mesa",
    "libGL.so.1": "libgl1",
    "libXcursor.so.1": "libxcursor1",
    "libXft.so.2": "libxft2",
    "libXinerama.so.1": "libxinerama1",
    "libgomp.so.1": "libgomp1",
}
# pyvista draws through EGL where there is no display.
PLOT_LIBRARIES = {"libEGL.so.1": "libegl1 libgl1-mesa-dri"}
SVG_PROGRAMS = {"rsvg-convert": "librsvg2-bin"}


def missing_libraries(libraries):
    missing = {}
    for name, packages in libraries.items():
        try:
            ctypes.CDLL(name)
        except OSError:
            missing[f"the library {name}"] = packages
    return missing


def missing_programs(programs):
    absent = (name for name in programs if not shutil.which(name))
    return {f"the program {name}": programs[name] for name in absent}


def compiler_works():
    """Return whether the C compiler that will compile the finite element forms works."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    command = [*shlex.split(compiler), "-fsyntax-only", "-x", "c", "-"]
    try:
        subprocess.run(command, input=b"#include <stdio.h>\n", capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    return True


def missing_tools():
    python = f"python{sysconfig.get_python_version()}"
    missing = {}
    if not compiler_works():
        missing["a working C compiler"] = "gcc libc6-dev"
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing["Python's headers"] = f"{python}-dev"
    if not importlib.util.find_spec("ensurepip"):
        missing["Python's venv module"] = f"{python}-venv"
    return missing


def wheel_fits():
    library, version = platform.libc_ver()
    return (sys.platform, platform.machine(), library) == ("linux", "x86_64", "glibc") and tuple(
        map(int, version.split(".")[:2])
    ) >= (2, 34)


def advice(heading, missing):
    listed = "".join(f"  {name}\n" for name in missing)
    packages = " ".join(missing.values())
    return f"{heading}\n{listed}On Debian or Ubuntu, run:\n  sudo apt-get install {packages}"


def main(arguments):
    if not wheel_fits():
        sys.exit(
            "The DOLFINx wheel needs Linux on x86-64, with glibc 2.34 or newer. "
            "On this machine install micromamba, mamba or conda, and run make again."
        )
    needed = missing_tools() | missing_libraries(LIBRARIES)
    for_plots, for_svg = missing_libraries(PLOT_LIBRARIES), missing_programs(SVG_PROGRAMS)
    if "--packages" in arguments:
        print(*(needed | for_plots | for_svg).values())
    elif needed:
        sys.exit(advice("stentfem needs these, which are missing:", needed | for_plots | for_svg))
    else:
        for heading, missing in [
            ("Without a display, 2-D and 3-D field maps need:", for_plots),
            ("A stent's SVG drawing needs:", for_svg),
        ]:
            if missing:
                print(advice(heading, missing), file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
