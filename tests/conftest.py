import os

import pytest

# Tests run side by side, so threads in BLAS would only fight for the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def in_process(request, monkeypatch):
    """Read mesh files without a child process, except in tests with "child" in their names."""
    from childless import read_without_child  # NumPy must load after OMP_NUM_THREADS is set

    if "child" not in request.function.__name__:
        monkeypatch.setattr("stentfem.importers.meshes.reader.read_in_child", read_without_child)
