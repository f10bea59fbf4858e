#!/bin/sh
# Print which build of DOLFINx .venv has or will get: "conda" and any tool for it, or "wheel".
# A .venv that is there keeps its build, since its owner may have added to it.
cd "$(dirname "$0")/.."

tool=$(command -v micromamba || command -v mamba || command -v conda)
if [ -f .venv/built-from ]; then
    echo "conda $tool"
elif [ -f .venv/pyvenv.cfg ] || [ -n "${PYTHON:-}" ] || [ -z "$tool" ]; then
    echo wheel
else
    echo "conda $tool"
fi
