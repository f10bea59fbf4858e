#!/bin/sh
# Set up .venv with the tested versions: install.sh EXTRAS. Does nothing if it is up to date.
set -eu
cd "$(dirname "$0")/.."

extras=$1
stamp=.venv/installed-$extras
state=$({ pwd -P; cat pyproject.toml constraints.txt; } | cksum)

# pip's first line names the venv's Python by its full path, so a moved venv fails here.
venv_works() {
    .venv/bin/python -c 'import sys; sys.exit(sys.version_info < (3, 12))' &&
        .venv/bin/pip --version | grep -qF "$(pwd -P)/.venv/"
} 2>/dev/null

if [ -f "$stamp" ] && [ "$(cat "$stamp")" = "$state" ] && [ -x .venv/bin/python ]; then
    exit 0
fi

if venv_works; then
    .venv/bin/python scripts/check_system.py
else
    python=$(sh scripts/find_python.sh)
    "$python" scripts/check_system.py
    echo "Creating .venv with $python"
    rm -rf .venv
    "$python" -m venv .venv
fi

# pip would take a package for installed even if it was stopped while unpacking it.
for record in .venv/lib/python*/site-packages/*.dist-info; do
    [ -f "$record/INSTALLER" ] || rm -rf "$record"
done

echo "Installing stentfem[$extras] into .venv. The first time takes a few minutes."
rm -f "$stamp"
.venv/bin/python -m pip install --quiet --disable-pip-version-check \
    -c constraints.txt -e ".[$extras]"
.venv/bin/python -c 'from mpi4py import MPI; import dolfinx.fem.petsc, gmsh'
echo "$state" >"$stamp"
