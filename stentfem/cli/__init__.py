"""The `stentfem` command. Exit status: 0 done, 1 failed solve, 2 bad input, 130 interrupted."""

import os
import sys
from typing import NoReturn

from stentfem.errors import InputError, SolveError, needing_fenicsx


def main() -> NoReturn:
    # Ranks are the parallelism. Threads in BLAS would only fight them for the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from stentfem.cli.app import app
    from stentfem.cli.console import abort, complain, prepare_streams

    prepare_streams()
    try:
        with needing_fenicsx():
            app(prog_name="stentfem")
    except InputError as error:
        complain(f"error: {error}")
        sys.exit(2)
    except SolveError as error:
        complain(f"failed: {error}")
        sys.exit(1)
    except Exception as error:  # perhaps on this rank alone, which the others would wait for
        abort(error)
    sys.exit(0)
