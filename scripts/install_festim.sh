#!/bin/sh
# Set up .venv-festim for the benchmarks' FESTIM peer, which needs a different MPI from .venv's.
# This script never fails: if FESTIM cannot be installed, the benchmarks run without it.
cd "$(dirname "$0")/.."

package=festim=2.1
prefix=$(pwd -P)/.venv-festim
tool=$(command -v micromamba || command -v mamba || command -v conda)

# The file built-from is written last. It records the path, because a moved environment is broken.
if [ "$(cat "$prefix/built-from" 2>/dev/null)" = "$package $prefix" ]; then
    exit 0
fi
rm -rf "$prefix"
if [ -z "$tool" ]; then
    echo "FESTIM will not be run: it needs micromamba, mamba or conda on PATH." >&2
    exit 0
fi

echo "Building .venv-festim from conda-forge with $tool. It takes a few minutes."
if log=$("$tool" create --yes --prefix "$prefix" --override-channels --channel conda-forge \
    "$package" </dev/null 2>&1); then
    echo "$package $prefix" >"$prefix/built-from"
else
    printf '%s\n' "$log" | tail -n 20 >&2
    echo "FESTIM will not be run: $tool could not build .venv-festim." >&2
    rm -rf "$prefix"
fi
