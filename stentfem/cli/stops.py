"""Make a command end on Ctrl-C or SIGTERM, at whatever stage it is.

The signal raises KeyboardInterrupt, so locks, drafts and temporary folders are removed on the way
out. Under MPI only the first rank raises it. The others work on until they are told, because the
first rank may be waiting for them in a collective call, where it cannot run a signal handler.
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
"""How soon a stop is tried again. It may have had to wait, or a library may have swallowed it."""


@contextmanager
def surviving_stops() -> Iterator[None]:
    """Keep the signals from killing the process, both in the block and while Python shuts down."""
    # When it starts, PETSc would take SIGTERM for itself, and answer it with a banner and an abort.
    os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {os.environ.get('PETSC_OPTIONS', '')}"
    with receiving_stops():
        try:
            yield
        finally:
            for kind in STOP_SIGNALS:
                atexit.register(signal.signal, kind, signal.SIG_IGN)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let the signals interrupt the block."""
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
    if is_importing() or _is_unwinding():
        return
    _end_children()
    remind_handler()
    # If the first rank left before MPI had started, the others would wait for it there.
    is_mpi_pending = launched_rank() is not None and "mpi4py.MPI" not in sys.modules
    if is_stop_due() and is_first_rank() and not is_mpi_pending:
        raise KeyboardInterrupt


def _is_unwinding() -> bool:
    """Whether a KeyboardInterrupt is on its way out. Another would cut the cleaning up short."""
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _end_children() -> None:
    """End the compiler, a file's reader or the renderer, with any processes that it started."""
    import psutil

    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.terminate()
