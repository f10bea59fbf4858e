"""Deal numbered jobs to the ranks as they come free. The first rank deals, and also works."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from mpi4py import MPI

from stentfem.parallel import handling_stops, together

type Work = Callable[[int, Callable[[], None]], Any]
"""Does a job, and gives its answer. It calls its second argument often, which may end it."""

_NAP = 5e-4
"""Seconds between an idle rank's looks for mail. A blocking wait would spin on a core."""


def deal(comm: MPI.Comm, jobs: Iterable[int], work: Work, take: Callable[[int, Any], None]) -> None:
    """Do the first rank's `jobs`, and hand each answer to its `take` as soon as it is there.

    Ctrl-C or SIGTERM drops the jobs in progress and raises KeyboardInterrupt on all ranks.
    """
    private = comm.Dup()
    rank = _Dealer(private, work, jobs, take) if comm.rank == 0 else _Worker(private, work)
    with handling_stops(rank.note_signal):
        rank.run()
        private.Free()
        with together(comm):
            if rank.failure:
                raise rank.failure
        if comm.allreduce(rank.interrupted, MPI.LOR):
            raise KeyboardInterrupt


class _Rank:
    def __init__(self, comm: MPI.Comm, work: Work) -> None:
        self._comm, self._work = comm, work
        self.interrupted, self.stopping, self.working = False, False, False
        self.failure: Exception | None = None

    def note_signal(self) -> None:
        """Let a signal wait for the job's next check. A second one does not."""
        if self.interrupted and self.working:
            self.working = False
            raise KeyboardInterrupt
        self.interrupted = self.stopping = True

    def _read_mail(self) -> None:
        raise NotImplementedError

    def _check(self) -> None:
        self.working = False  # an interruption amid the mail would lose a letter
        self._read_mail()
        self.working = True
        if self.stopping:
            raise KeyboardInterrupt

    def _attempt(self, job: int) -> Any:
        """Give a job's answer, or None if it was dropped."""
        try:
            self._check()
            answer = self._work(job, self._check)
        except KeyboardInterrupt:
            self.interrupted |= not self.stopping
            self.stopping, answer = True, None
        self.working = False
        # Ctrl-C also reaches the compiler, whose death would pass for a failed case.
        return None if self.interrupted else answer


class _Worker(_Rank):
    def __init__(self, comm: MPI.Comm, work: Work) -> None:
        super().__init__(comm, work)
        self._queue: deque[int] = deque()
        self._closed = False

    def run(self) -> None:
        while self._queue or not self._closed:
            if self._queue:
                job = self._queue.popleft()
                self._comm.send((self._comm.rank, job, self._attempt(job)), 0)
            else:
                time.sleep(_NAP)
                self._read_mail()

    def _read_mail(self) -> None:
        while self._comm.iprobe(0):
            if (job := self._comm.recv(source=0)) is None:
                self._closed = self.stopping = True
            else:
                self._queue.append(job)


class _Dealer(_Rank):
    def __init__(
        self, comm: MPI.Comm, work: Work, jobs: Iterable[int], take: Callable[[int, Any], None]
    ) -> None:
        super().__init__(comm, work)
        self._jobs, self._take = deque(jobs), take
        self._owed = dict.fromkeys(range(1, comm.size), 0)
        self._sending: list[MPI.Request] = []

    def run(self) -> None:
        while self._jobs and not self.stopping:
            job = self._jobs.popleft()
            self._accept(job, self._attempt(job))
        self._wait(lambda: self.stopping)
        for worker in self._owed:
            self._send(None, worker)
        self._wait(lambda: False)
        MPI.Request.waitall(self._sending)

    def _wait(self, enough: Callable[[], bool]) -> None:
        while any(self._owed.values()) and not enough():
            time.sleep(_NAP)
            self._read_mail()

    def _read_mail(self) -> None:
        while self._owed and self._comm.iprobe():
            worker, job, answer = self._comm.recv()
            self._owed[worker] -= 1
            self._accept(job, answer)
        # A spare job keeps a worker busy while this rank is, but would unbalance the last few.
        depth = 2 if len(self._jobs) > 3 * self._comm.size else 1
        for worker in self._owed:
            while self._owed[worker] < depth and self._jobs and not self.stopping:
                self._owed[worker] += 1
                self._send(self._jobs.popleft(), worker)

    def _send(self, job: int | None, worker: int) -> None:
        self._sending = [request for request in self._sending if not request.Test()]
        self._sending.append(self._comm.isend(job, worker))

    def _accept(self, job: int, answer: Any) -> None:
        if answer is None:
            self.stopping = True
        elif not self.failure:
            try:
                self._take(job, answer)
            except KeyboardInterrupt:
                self.interrupted = self.stopping = True
            except Exception as error:  # raised once the workers have been told
                self.failure, self.stopping = error, True
