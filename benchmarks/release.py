"""Extract stentfem's first release from the git history, as a baseline for the benchmarks."""

import io
import subprocess
import tarfile
from pathlib import Path

COMMIT = "15b71a3efd95fd3a5e0b2825debe96f794e03b09"


def first_release(folder):
    """Unpack the first release into `folder` and return it, or None without git history."""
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
