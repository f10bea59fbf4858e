# Every target sets up .venv first, if that is needed: from conda-forge where micromamba, mamba or
# conda is on PATH. Elsewhere, or with PYTHON=/path/to/python, it takes the unofficial wheel.

IN_VENV = PATH="$$PWD/.venv/bin:$$PATH"

.PHONY: run install test test-slow lint bench

run: install
	$(IN_VENV) stentfem run paper-1d -o results --overwrite

install:
	@sh scripts/install.sh dev

# The tests start many Pythons, and where PYTHONDONTWRITEBYTECODE is set each would compile.
test: install
	$(IN_VENV) python -m compileall -q stentfem
	$(IN_VENV) pytest -n 2 --dist worksteal $(ARGS)

test-slow: install
	$(IN_VENV) pytest -n 2 --dist worksteal -m slow --timeout 900 -o faulthandler_timeout=960 $(ARGS)

lint: install
	$(IN_VENV) ruff check
	$(IN_VENV) ruff format --check
	$(IN_VENV) mypy
	$(IN_VENV) lint-imports
	$(IN_VENV) python scripts/check_layout.py stentfem

bench: install
	@sh scripts/install.sh bench
	@sh scripts/install_festim.sh
	$(IN_VENV) python benchmarks/run.py $(ARGS)
