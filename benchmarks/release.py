"""stentfem's first release, taken from git's history to race against."""

import io
import subprocess
import tarfile
from pathlib import Path

COMMIT = "15b71a3efd95fd3a5e0b2825debe96f794e03b09"


def first_release(folder):
    """Unpack its package into the folder and give that, or None if there is no history."""
    command = ["git", "archive", COMMIT, "stentfem"]
    try:
        done = subprocess.run(
            command, cwd=Path(__file__).parents[1], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
