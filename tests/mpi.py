"""Start programs as a user would, on one rank or several, with a time-out."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).parent


def start(ranks, *arguments, cwd=None, env=None):
    """Start Python with these arguments, in a process group of its own."""
    launcher = Path(sys.executable).with_name("mpirun")
    prefix = [launcher if launcher.exists() else "mpirun", "-n", ranks] if ranks > 1 else []
    return subprocess.Popen(
        [str(part) for part in (*prefix, sys.executable, *arguments)],
        cwd=cwd,
        env=os.environ
        | {"PYTHONPATH": f"{TESTS}:{TESTS.parent}", "OMP_NUM_THREADS": "1"}
        | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def kill(process):
    """Kill a process and all that descend from it. mpirun gives its ranks sessions of their own."""
    family = [process.pid]
    for pid in family:
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            with contextlib.suppress(OSError):
                family += map(int, listing.read_text().split())
    for pid in reversed(family):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def mpirun(ranks, *arguments, status=0, timeout=200, cwd=None, env=None):
    """Run Python, as in mpirun(2, "-m", "stentfem", "run", ...), and check its exit status."""
    process = start(ranks, *arguments, cwd=cwd, env=env)
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except BaseException:
        kill(process)
        raise
    assert process.returncode == status, stdout + stderr
    assert "Traceback" not in stderr, stderr
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)
