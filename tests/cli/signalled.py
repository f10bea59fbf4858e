"""Run commands in this process, each with a real signal at a chosen moment.

`python signalled.py stage MODULE:FUNCTION SIGNAL WORDS...` sends the signal when rank 0 enters that
function. Every rank gets the signal, as it would from mpirun.
`python signalled.py spread COUNT WORDS...` runs the command COUNT times over its own finished
results, with SIGTERM at moments spread over its function calls, and prints what each run left.
"""

import contextlib
import io
import json
import os
import shutil
import signal
import sys
from pathlib import Path

from stentfem.cli import console, main


def at_stage(stage, number):
    module, _, function = stage.partition(":")

    def watch(frame, event, _):
        if (
            event == "call"
            and frame.f_code.co_name == function
            and frame.f_globals.get("__name__") == module
        ):
            sys.setprofile(None)
            for path in Path().glob("rank-*"):
                os.kill(int(path.name.removeprefix("rank-")), number)

    Path(f"rank-{os.getpid()}").touch()
    sys.setprofile(watch if console.is_first_rank() else None)
    main()


def after_calls(count):
    """Run the command with SIGTERM at call `count`. Return its status, stderr and total calls."""
    calls = 0

    def watch(frame, event, _):
        nonlocal calls
        # Before and after the command itself, this script's own handlers are in force.
        if event == "call" and (calls or frame.f_code.co_name == "invoke"):
            calls += 1
            if calls == count:
                os.kill(os.getpid(), signal.SIGTERM)

    with (
        contextlib.redirect_stderr(io.StringIO()) as err,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        sys.setprofile(watch)
        try:
            main()
        except SystemExit as end:
            sys.setprofile(None)
            return end.code, err.getvalue(), calls


def spread(count):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    console._QUIET_SECONDS = 1e9
    after_calls(0)
    total = after_calls(0)[2]
    shutil.copytree("out", "finished")
    for step in range(count):
        status, err, _ = after_calls(int(total * (step + 0.5) / count))
        left = sorted(str(path.relative_to("out")) for path in Path("out").rglob("*"))
        print(json.dumps({"status": status, "err": err, "left": left}), flush=True)
        shutil.rmtree("out")
        shutil.copytree("finished", "out")


if __name__ == "__main__":
    _, mode, first, *words = sys.argv
    if mode == "stage":
        sys.argv = ["stentfem", *words[1:]]
        at_stage(first, signal.Signals[words[0]])
    else:
        sys.argv = ["stentfem", *words]
        spread(int(first))
