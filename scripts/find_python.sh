#!/bin/sh
# Print the path of a working Python 3.12 or newer. If PYTHON is set, only that one is tried.
# Each candidate is run, since a pyenv shim can exist and still fail.

usable='
import ctypes, ssl, sys, sysconfig, zlib
if sys.version_info < (3, 12) or sysconfig.get_config_var("Py_GIL_DISABLED"):
    sys.exit(1)
'
complete='
import ensurepip, os, venv
os.stat(os.path.join(sysconfig.get_path("include"), "Python.h"))
'

try() {
    found=$("$1" -c "$usable$2
print(sys.executable)" 2>/dev/null </dev/null) && [ -n "$found" ] && echo "$found" && exit 0
}

if [ -n "${PYTHON:-}" ]; then
    try "$PYTHON" ""
    echo "PYTHON=$PYTHON is not a working Python 3.12 or newer." >&2
    exit 1
fi

# Try the tested versions first. Accept a Python without venv or C headers only as a last resort.
versions=${PYENV_ROOT:-$HOME/.pyenv}/versions
for extra in "$complete" ""; do
    for python in python3.12 python3.13 "$versions"/3.1[23]*/bin/python3 \
        python3 python python3.14 "$versions"/*/bin/python3; do
        try "$python" "$extra"
    done
done

cat >&2 <<'END'
stentfem needs Python 3.12 or newer, and none was found on PATH or in pyenv.
  Debian 13, Ubuntu 24.04 or newer:  sudo apt-get install python3 python3-venv python3-dev
  Older systems, with pyenv:         pyenv install 3.12
  One that is installed elsewhere:   make install PYTHON=/path/to/python
Or install micromamba, mamba or conda, with which make needs no Python.
END
exit 1
