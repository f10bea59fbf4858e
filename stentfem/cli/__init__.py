"""The `stentfem` command. Exit status: 0 done, 1 failed solve, 2 bad input, 130 interrupted."""

import os
import sys
from typing import NoReturn

from stentfem.cli.console import (
    INTERRUPTED,
    Interrupted,
    fail,
    is_stop,
    prepare_streams,
    unforeseen,
)
from stentfem.cli.stops import interruptible, surviving_stops
from stentfem.errors import InputError, SolveError, needing_fenicsx


def main() -> NoReturn:
    # The work is parallel over MPI ranks, and BLAS threads would compete with them for the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        # A job script may set the variable to an empty string, which makes OpenMP abort.
        os.environ[variable] = os.environ.get(variable) or "1"
    with surviving_stops():
        prepare_streams()
        try:
            with interruptible(), needing_fenicsx():
                from stentfem.cli.app import app

                app(prog_name="stentfem")
        except SystemExit as end:
            if end.code == INTERRUPTED:  # typer turns KeyboardInterrupt into this exit status
                fail(INTERRUPTED, "Interrupted.")
            raise
        except (Exception, KeyboardInterrupt) as error:
            fail(*_status_and_message(error))
    sys.exit(0)


def _status_and_message(error: BaseException) -> tuple[int, str]:
    if isinstance(error, Interrupted):
        return INTERRUPTED, "Interrupted. Add --resume to the same command to go on."
    if is_stop(error):
        return INTERRUPTED, "Interrupted."
    if isinstance(error, InputError):
        return 2, f"error: {error}"
    return 1, f"failed: {error if isinstance(error, SolveError) else unforeseen(error)}"
