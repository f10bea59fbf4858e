"""Receive Ctrl-C and SIGTERM, which both ask for a stop. This needs no MPI."""

import math
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

type Handler = Callable[[], None]

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_ECHO_SECONDS = 1.0
"""A signal that follows another so soon is the same one, passed on by mpirun or `timeout`."""

_listeners: list[Handler] = []
"""Those of the open `receiving_stops` blocks."""
_handlers: list[Handler] = []
"""Those of the open `handling_stops` blocks, with the innermost last."""
_arrivals: list[float] = []
"""When each stop was asked for, since the outermost block was entered."""


def stops_received() -> int:
    """Count this process's requests to stop. Outside `receiving_stops` there are none."""
    return len(_arrivals)


def is_stop_due() -> bool:
    """Whether a stop has been asked for, and no `handling_stops` block is there to deal with it."""
    return bool(_arrivals) and not _handlers


def is_importing() -> bool:
    """Whether an import is under way. An extension module that is interrupted then may crash."""
    frames = traceback.walk_stack(sys._getframe())
    return any(frame.f_code.co_filename.startswith("<frozen importlib") for frame, _ in frames)


def remind_handler() -> None:
    """Call the innermost handler, if there is one and a stop has been asked for."""
    if _arrivals and _handlers:
        _handlers[-1]()


def _receive(*_: object) -> None:
    now = time.monotonic()
    if now - max(_arrivals, default=-math.inf) >= _ECHO_SECONDS:
        _arrivals.append(now)
        for listener in tuple(_listeners):
            listener()
        remind_handler()


@contextmanager
def receiving_stops(listener: Handler = lambda: None) -> Iterator[None]:
    """Count Ctrl-C and SIGTERM and tell `listener` of each, in place of their usual effects."""
    if threading.current_thread() is not threading.main_thread():  # only that one gets signals
        yield
        return
    before = {kind: signal.signal(kind, _receive) for kind in STOP_SIGNALS}
    try:
        _listeners.append(listener)
        yield
    finally:
        _listeners.remove(listener)
        for kind, earlier in before.items():
            signal.signal(kind, signal.SIG_DFL if earlier is None else earlier)
        if not _listeners:
            _arrivals.clear()


@contextmanager
def handling_stops(handler: Handler) -> Iterator[None]:
    """Leave it to `handler` when the block stops. Of nested blocks, only the innermost is asked.

    It is called for each signal, and at the start if a stop has been asked for already. It may be
    called more than once for one signal, so it should count them with `stops_received`.
    """
    with receiving_stops():
        try:
            _handlers.append(handler)
            remind_handler()
            yield
        finally:
            _handlers.remove(handler)
