"""Receive Ctrl-C and SIGTERM, which both ask for a stop. This needs no MPI."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_ECHO_SECONDS = 1.0
"""A signal that follows another so soon is the same one, passed on by mpirun or `timeout`."""

_handlers: list[Callable[[], None]] = []
"""Those of the open `handling_stops` blocks, with the innermost last."""
_arrivals: list[float] = []
"""When each stop was asked for, since the outermost of those blocks was entered."""


def stops_received() -> int:
    """Count this process's requests to stop. Outside `handling_stops` there are none."""
    return len(_arrivals)


def is_in_charge(handler: Callable[[], None]) -> bool:
    """Whether a signal would now go to this handler, and not to that of an inner block."""
    return _handlers[-1:] == [handler]


def _receive(*_: object) -> None:
    now = time.monotonic()
    if now - max(_arrivals, default=-math.inf) >= _ECHO_SECONDS:
        _arrivals.append(now)
        _handlers[-1]()


@contextmanager
def handling_stops(handler: Callable[[], None]) -> Iterator[None]:
    """Call `handler` on Ctrl-C or SIGTERM, in place of stopping the process wherever it is.

    Blocks may be nested. A stop that has been asked for is passed to the inner handler when its
    block starts, and to the outer one when that block ends without an error.
    """
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        yield
        return
    _handlers.append(handler)
    before = {kind: signal.signal(kind, _receive) for kind in STOP_SIGNALS}
    try:
        if _arrivals:
            handler()
        yield
    finally:
        for kind, earlier in before.items():
            signal.signal(kind, signal.SIG_DFL if earlier is None else earlier)
        _handlers.pop()
        if not _handlers:
            _arrivals.clear()
    if _arrivals:
        _handlers[-1]()
