"""Make a command end on Ctrl-C or SIGTERM, at whatever stage it is.

The signal raises KeyboardInterrupt, so locks, half-written files and temporary folders are removed
as the stack unwinds. Under MPI only rank 0 raises it. The other ranks work on until rank 0 tells
them, because rank 0 may be waiting for them in a collective call, where no signal handler can run.
"""

import atexit
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from stentfem.cli.console import is_first_rank, launched_rank
from stentfem.signals import (
    STOP_SIGNALS,
    is_importing,
    is_stop_due,
    receiving_stops,
    remind_handler,
    stops_received,
)

_RETRY_SECONDS = 0.05
"""The time between tries at raising KeyboardInterrupt after a signal, as one may be swallowed."""


@contextmanager
def surviving_stops() -> Iterator[None]:
    """Keep Ctrl-C and SIGTERM from killing the process, in the block and as Python shuts down."""
    # PETSc would install its own SIGTERM handler, which prints a banner and aborts.
    os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {os.environ.get('PETSC_OPTIONS', '')}"
    with receiving_stops():
        try:
            yield
        finally:
            for kind in STOP_SIGNALS:
                atexit.register(signal.signal, kind, signal.SIG_IGN)


@contextmanager
def interruptible() -> Iterator[None]:
    """Make Ctrl-C and SIGTERM raise KeyboardInterrupt in the block."""
    try:
        with receiving_stops(_begin_stopping):
            yield
    finally:
        if stops_received():
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            signal.setitimer(signal.ITIMER_REAL, 0)


def _begin_stopping() -> None:
    # A KeyboardInterrupt in a destructor or a callback from C would be printed with a traceback.
    sys.unraisablehook = lambda _: None
    signal.signal(signal.SIGALRM, _try_to_stop)
    signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS, _RETRY_SECONDS)
    _try_to_stop()


def _try_to_stop(*_: object) -> None:
    """End child processes and raise KeyboardInterrupt on rank 0, unless that is unsafe now."""
    if is_importing() or _is_unwinding():
        return
    _end_children()
    remind_handler()
    # If rank 0 exited before starting MPI, the other ranks would wait for ever in MPI_Init.
    is_mpi_pending = launched_rank() is not None and "mpi4py.MPI" not in sys.modules
    if is_stop_due() and is_first_rank() and not is_mpi_pending:
        raise KeyboardInterrupt


def _is_unwinding() -> bool:
    """Return whether a KeyboardInterrupt is being handled. A second would cut the cleanup short."""
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _end_children() -> None:
    """Terminate every descendant process, such as the compiler, a mesh reader or the renderer."""
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.terminate()
