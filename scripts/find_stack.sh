#!/bin/sh
# Print which build of DOLFINx .venv has or will get: "wheel", or "conda" and the conda tool if any.
# An existing .venv keeps its build, because its owner may have installed other packages in it.
cd "$(dirname "$0")/.."

tool=$(command -v micromamba || command -v mamba || command -v conda)
if [ -f .venv/built-from ]; then
    echo "conda $tool"
elif [ -f .venv/pyvenv.cfg ] || [ -n "${PYTHON:-}" ] || [ -z "$tool" ]; then
    echo wheel
else
    echo "conda $tool"
fi
