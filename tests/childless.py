"""Read a user's file in the test's own process."""

import tempfile
from contextlib import chdir
from pathlib import Path

from stentfem.importers.child import read_here


def read_without_child(module, path, most_nodes=0):
    """Stand in for read_in_child, whose process takes longer to start than a small file to read."""
    path = path.absolute()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):  # the XDMF reader changes folder
        return read_here(module, path, Path(scratch), most_nodes)
