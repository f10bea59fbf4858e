"""Make the conda environment that runs this script behave like a virtual environment."""

import importlib.metadata
import re
import runpy
import shlex
import sys
import sysconfig
from pathlib import Path

ACTIVATE = """\
# Source this file to put the environment first on PATH. `deactivate` undoes it.
if command -v deactivate >/dev/null; then deactivate; fi
_STENTFEM_PATH=$PATH
_STENTFEM_PS1=${PS1-}

deactivate() {
    PATH=$_STENTFEM_PATH
    PS1=$_STENTFEM_PS1
    unset VIRTUAL_ENV _STENTFEM_PATH _STENTFEM_PS1
    unset -f deactivate
}

export VIRTUAL_ENV=%s
export PATH="$VIRTUAL_ENV/bin:$PATH"
[ -n "${VIRTUAL_ENV_DISABLE_PROMPT-}" ] || PS1="(.venv) ${PS1-}"
"""
# Python runs this line at each start, so that FEniCSx finds the environment's C compiler.
FIND_COMPILER = (
    "import os, sys; b = os.path.join(sys.prefix, 'bin'); p = os.environ.get('PATH', os.defpath); "
    "b in p.split(os.pathsep) or os.environ.update(PATH=b + os.pathsep + p)\n"
)


def plain(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def constraints_for_pip():
    """Return constraints.txt without the packages that conda installed, so that pip keeps those."""
    taken = {
        plain(each.name)
        for each in importlib.metadata.distributions()
        if (each.read_text("INSTALLER") or "").strip() != "pip"
    }
    lines = (Path(__file__).parents[1] / "constraints.txt").read_text().splitlines(keepends=True)
    return "".join(line for line in lines if plain(line.partition("==")[0]) not in taken)


def link_opengl_driver():
    """Link Mesa's driver description from share/ into etc/, where libEGL looks for it."""
    link = Path(sys.prefix, "etc/glvnd")
    if Path(sys.prefix, "share/glvnd").is_dir() and not link.exists():
        link.symlink_to("../share/glvnd")


def escape_spaces():
    """Escape spaces in the environment's path in Python's compiler flags, which conda does not."""
    if " " not in sys.prefix:
        return
    escaped = sys.prefix.replace(" ", "\\ ")
    for path in Path(sysconfig.get_path("stdlib")).glob("_sysconfigdata*.py"):
        settings = runpy.run_path(str(path))["build_time_vars"]
        for name in ("CC", "CXX", "CFLAGS", "LDFLAGS", "LDSHARED"):
            settings[name] = settings[name].replace(sys.prefix, escaped)
        rewrite(path, f"build_time_vars = {settings!r}\n")
    for path in Path(sys.prefix).glob("lib/gcc/*/*/*specs"):
        rewrite(path, path.read_text().replace(sys.prefix, escaped))


def rewrite(path, text):
    # Unlink first, because the file may be a hard link into conda's package cache.
    path.unlink()
    path.write_text(text)


if __name__ == "__main__":
    escape_spaces()
    link_opengl_driver()
    Path(sys.prefix, "bin/activate").write_text(ACTIVATE % shlex.quote(sys.prefix))
    Path(sysconfig.get_path("purelib"), "stentfem-compiler.pth").write_text(FIND_COMPILER)
    Path(sys.prefix, "constraints.txt").write_text(constraints_for_pip())
