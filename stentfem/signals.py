"""Receive Ctrl-C and SIGTERM. Either signal is a request to stop, called a stop for short."""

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
"""Signals this close in time count as one, since mpirun and `timeout` forward duplicates."""

_listeners: list[Handler] = []
"""The callbacks of the active `receiving_stops` blocks. Each is called at every signal."""
_handlers: list[Handler] = []
"""The callbacks of the active `handling_stops` blocks, innermost last. Only the last is called."""
_arrivals: list[float] = []
"""The time of each Ctrl-C or SIGTERM since the outermost `receiving_stops` block was entered."""


def stops_received() -> int:
    """Return how often this process has had Ctrl-C or SIGTERM within `receiving_stops`."""
    return len(_arrivals)


def is_stop_due() -> bool:
    """Return whether Ctrl-C or SIGTERM has come, with no `handling_stops` block to deal with it."""
    return bool(_arrivals) and not _handlers


def is_importing() -> bool:
    """Return whether an import is under way. Interrupting an extension's import may crash."""
    frames = traceback.walk_stack(sys._getframe())
    return any(frame.f_code.co_filename.startswith("<frozen importlib") for frame, _ in frames)


def remind_handler() -> None:
    """Call the innermost `handling_stops` callback, if Ctrl-C or SIGTERM has been received."""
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
    """Replace the usual effect of Ctrl-C and SIGTERM by counting them and calling `listener`."""
    if threading.current_thread() is not threading.main_thread():  # other threads get no signals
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
    """Let `handler` decide how the block reacts to Ctrl-C or SIGTERM.

    The handler is called for each signal, and on entry if a signal has come already. It may be
    called more than once for one signal, so it should count signals with `stops_received`. Where
    blocks are nested, only the innermost block's handler is called.
    """
    with receiving_stops():
        try:
            _handlers.append(handler)
            remind_handler()
            yield
        finally:
            _handlers.remove(handler)
