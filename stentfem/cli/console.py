"""Print the commands' results, errors and progress. Under MPI, only rank 0 prints."""

import io
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NoReturn

from stentfem.display import aligned, rough_duration
from stentfem.signals import stops_received

_RANK_VARIABLES = ("PMI_RANK", "PMI_ID", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_QUIET_SECONDS = 2.0
"""How long a command runs before it shows a progress bar."""
_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 10.0
"""The least time between updates of the progress bar, in a terminal and in a log file."""
_LEAST_SHARE = 0.03
"""The share of a job's stage that must be timed before its remaining time is shown."""
_STOP_GRACE_SECONDS = 1.0
"""How long rank 0 waits for the other ranks after Ctrl-C or SIGTERM, before it aborts them."""
INTERRUPTED = 130
"""The exit status after Ctrl-C or SIGTERM."""


def launched_rank() -> str | None:
    """Return the rank that mpirun put in the environment, or None. This does not start MPI."""
    return next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), None)


def is_first_rank() -> bool:
    return launched_rank() in (None, "0")


def prepare_streams() -> None:
    """Escape characters that the terminal cannot encode, and silence every rank but rank 0."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if not is_first_rank():
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115


def complain(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class Interrupted(Exception):
    """Ctrl-C or SIGTERM stopped a job that --resume can continue."""


def is_stop(error: BaseException) -> bool:
    """Return whether an error is due to Ctrl-C or SIGTERM.

    After a signal any error counts, since the signal may have killed a child such as the compiler.
    """
    return isinstance(error, KeyboardInterrupt) or stops_received() > 0


def unforeseen(error: BaseException) -> str:
    """Return the message for an exception that is neither an InputError nor a SolveError."""
    if isinstance(error, MemoryError):
        return "memory ran out. Use a coarser mesh, fewer outputs or more machines."
    if os.environ.get("STENTFEM_TRACEBACK"):
        return "".join(traceback.format_exception(error))
    return (
        f"{type(error).__name__}: {error}\n"
        "This was not foreseen. Set STENTFEM_TRACEBACK=1 to see where it happened."
    )


def fail(status: int, message: str) -> NoReturn:
    """Print the message once and exit. If only some ranks failed, abort the whole MPI job."""
    complain(message)
    if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.COMM_WORLD.size > 1:
        from stentfem.parallel import all_failed

        is_first, is_stopped = is_first_rank(), status == INTERRUPTED
        if not (all_failed(_STOP_GRACE_SECONDS) if is_first and is_stopped else all_failed()):
            if not is_first:
                print(f"{message} (on rank {mpi.COMM_WORLD.rank})", file=sys.__stderr__, flush=True)
                time.sleep(0.2)  # mpirun needs time to forward the message before the abort
            if is_stopped:  # hide MPI's abort message, which would suggest a crash
                os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            mpi.COMM_WORLD.Abort(status)
    sys.exit(status)


def print_rows(title: str, rows: Iterable[Sequence[str]]) -> None:
    print(aligned(title, rows))


def print_warnings(warnings: Iterable[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        complain(f"warning: {warning}")


def print_results(
    sections: Iterable[tuple[str, Iterable[Sequence[str]]]], place: str, warnings: Iterable[str]
) -> None:
    """Print a finished job's summary tables, the folder of its results, and its warnings."""
    for title, rows in sections:
        print_rows(title, rows)
    print(f"Results are in {place}")
    print_warnings(warnings)


class TimeLeft:
    """Extrapolates the time that the present stage of a job still needs, from its pace so far."""

    def __init__(self) -> None:
        self._label, self._share, self._first = "", 0.0, (0.0, 0.0)

    def __call__(self, label: str, share: float, now: float) -> str:
        """Record that a stage has done `share` of its work at the time `now`. Return the words."""
        if label != self._label or share < self._share:
            self._first = share, now
        self._label, self._share = label, share
        done, spent = share - self._first[0], now - self._first[1]
        if done < _LEAST_SHARE or share >= 1:
            return ""
        return f", about {rough_duration(spent * (1 - share) / done)} left"


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a callback that shows progress, given a label and the fraction that is done.

    Short jobs show no bar. Ctrl-C or SIGTERM in the block raises `Interrupted`.
    """
    due = time.monotonic() + _QUIET_SECONDS
    draw: Callable[[str, float, str], None] | None = None
    time_left = TimeLeft()

    def report(label: str, share: float) -> None:
        nonlocal due, draw
        left = time_left(label, share, time.monotonic())
        if time.monotonic() < due:
            return
        if sys.stderr.isatty():
            draw, due = draw or _open_bar(stack), time.monotonic() + _REDRAW_SECONDS
            draw(label, share, left)
        else:  # A log file or mpirun's pipe cannot redraw a line, so print a new one now and then.
            done = round(20 * share)
            complain(f"{label} [{'#' * done}{'.' * (20 - done)}] {share:.0%}{left}")
            due = time.monotonic() + _LOG_SECONDS

    try:
        with ExitStack() as stack:
            yield report
    except BaseException as error:
        if is_stop(error):
            raise Interrupted from error
        raise


def _open_bar(stack: ExitStack) -> Callable[[str, float, str], None]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = "{task.description}", BarColumn(), "{task.completed:.0%}{task.fields[left]}"
    bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
    task = bar.add_task("", total=1, left="")
    return lambda label, share, left: bar.update(
        task, description=label, completed=share, left=left
    )
