"""The `stentfem` command. Exit status: 0 done, 1 failed solve, 2 bad input, 130 interrupted."""

import os
import sys
from typing import NoReturn

from stentfem.errors import InputError, SolveError, needing_fenicsx


def main() -> NoReturn:
    # The work is parallel over MPI ranks, and BLAS threads would compete with them for the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        # A job script can leave one empty, at which OpenMP aborts.
        os.environ[variable] = os.environ.get(variable) or "1"
    from stentfem.cli.console import Interrupted, fail, prepare_streams, unforeseen

    prepare_streams()
    try:
        from stentfem.cli.app import app

        with needing_fenicsx():
            app(prog_name="stentfem")
    except InputError as error:
        fail(2, f"error: {error}")
    except SolveError as error:
        fail(1, f"failed: {error}")
    except (Interrupted, KeyboardInterrupt) as stop:
        fail(130, str(stop) or "Interrupted.")
    except Exception as error:
        fail(1, f"failed: {unforeseen(error)}")
    except SystemExit as end:
        if end.code == 130:  # typer turns Ctrl-C into this exit status
            fail(130, "Interrupted.")
        raise
    sys.exit(0)
