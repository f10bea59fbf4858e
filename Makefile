# Every target sets up .venv first, if that is needed. PYTHON=/path/to/python chooses its Python.

IN_VENV = PATH="$$PWD/.venv/bin:$$PATH"

.PHONY: run install test test-slow lint bench

run: install
	$(IN_VENV) stentfem run paper-1d -o results --overwrite

install:
	@sh scripts/install.sh fenicsx,dev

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

bench: install
	@sh scripts/install.sh fenicsx,bench
	$(IN_VENV) python benchmarks/run.py $(ARGS)
