#!/bin/sh
# Set up .venv with the tested versions: install.sh EXTRAS. Does nothing if it is up to date.
set -eu
cd "$(dirname "$0")/.."

extras=$1
here=$(pwd -P)
read -r stack tool <<END
$(sh scripts/find_stack.sh)
END

fail() {
    echo "$*" >&2
    exit 1
}

# pip's script holds an absolute path, so this check also fails for a .venv that was moved.
venv_works() {
    .venv/bin/python -c 'import sys; sys.exit(sys.version_info < (3, 12))' &&
        .venv/bin/pip --version | grep -qF "$here/.venv/"
} 2>/dev/null

prepare_wheel() {
    if venv_works; then
        .venv/bin/python scripts/check_system.py
    else
        python=$(sh scripts/find_python.sh)
        "$python" scripts/check_system.py
        echo "Creating .venv with $python"
        rm -rf .venv
        "$python" -m venv .venv
    fi
    cp constraints.txt .venv/constraints.txt
}

# .venv/built-from is written last, so if it is missing, the installation was interrupted.
prepare_conda() {
    action=create
    if [ -f .venv/built-from ] && venv_works; then
        action=update
    fi
    if [ "$action" = create ] || ! cmp -s environment.yml .venv/built-from; then
        [ -n "$tool" ] || fail ".venv is from conda-forge and must be brought up to date." \
            "Put micromamba, mamba or conda on PATH, or remove .venv."
        echo "Building .venv from conda-forge with $tool. It takes about 4 GB, and a few minutes."
        [ "$action" = update ] || rm -rf .venv
        # Capture the output instead of passing --quiet, with which micromamba would hide its
        # errors.
        log=$(CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
            "$tool" env "$action" --prefix "$here/.venv" --file environment.yml </dev/null 2>&1) || {
            printf '%s\n' "$log" | tail -n 20 >&2
            fail "$tool could not build .venv. Run make again, or take the unofficial wheel:" \
                "rm -rf .venv && make install PYTHON=/path/to/python3.12"
        }
        cp environment.yml .venv/built-from
    fi
    .venv/bin/python scripts/finish_conda.py
}

if [ "$stack" = wheel ]; then
    extras=fenicsx,$extras
    echo "Using the unofficial DOLFINx wheel. For the official build, put micromamba, mamba or" \
        "conda on PATH and remove .venv."
fi

stamp=.venv/installed-$extras
state=$({ echo "$here"; cat pyproject.toml constraints.txt environment.yml; } | cksum)
if [ -f "$stamp" ] && [ "$(cat "$stamp")" = "$state" ] && [ -x .venv/bin/python ]; then
    exit 0
fi
rm -f "$stamp"

# Delete the records of packages whose installation was interrupted, or pip would skip them. Such a
# record has no INSTALLER file. Some of conda-forge's packages have none either, so keep those.
for record in .venv/lib/python*/site-packages/*.dist-info; do
    [ -f "$record/INSTALLER" ] || grep -qsF "/${record##*/}/" .venv/conda-meta/*.json ||
        rm -rf "$record"
done

"prepare_$stack"
echo "Installing stentfem[$extras] into .venv. The first time takes a few minutes."
.venv/bin/python -m pip install --quiet --disable-pip-version-check --root-user-action=ignore \
    -c .venv/constraints.txt -e ".[$extras]"
.venv/bin/python -c 'from mpi4py import MPI; import dolfinx.fem.petsc, gmsh'
echo "$state" >"$stamp"
