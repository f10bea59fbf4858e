"""Extract stentfem's last release from the git history, as a baseline for the benchmarks."""

import io
import subprocess
import tarfile
from pathlib import Path

COMMIT = "fda2efd9301a75d43f642fe0d414883feb8ea500"
NAME = COMMIT[:7]


def unpack(folder):
    """Unpack the release into `folder` and return it, or None without git history."""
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
