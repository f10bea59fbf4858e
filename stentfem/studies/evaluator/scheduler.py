"""A dynamic scheduler: rank 0 sends jobs to the other ranks as they come free.

Rank 0 also does jobs, and handles the workers' messages whenever its own job reports progress.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable

from mpi4py import MPI

from stentfem.parallel import together
from stentfem.signals import handling_stops, is_importing

type Work[J, T] = Callable[[J, Callable[[], None]], T]
"""A function that does a job and returns the answer. It must often call its second argument,
`check`, which receives messages and raises KeyboardInterrupt if the job is to stop."""

_POLL_SECONDS = 5e-4
"""How long an idle rank sleeps between MPI probes. A blocking receive would keep a core busy."""


def schedule[J, T](
    comm: MPI.Comm, jobs: Iterable[J], work: Work[J, T], take: Callable[[J, T], None]
) -> None:
    """Spread rank 0's `jobs` over the ranks, and call `take` on rank 0 with each job's answer.

    Ctrl-C or SIGTERM drops the jobs in progress and raises KeyboardInterrupt on all ranks.
    """
    private = comm.Dup()
    rank = _Scheduler(private, work, jobs, take) if comm.rank == 0 else _Worker(private, work)
    with handling_stops(rank.note_signal):
        rank.run()
        private.Free()
        with together(comm):
            if rank.failure:
                raise rank.failure
        if comm.allreduce(rank.interrupted, MPI.LOR):
            raise KeyboardInterrupt


class _Rank[J, T]:
    """The part of the scheduler that every rank has: doing a job, and stopping on a signal."""

    def __init__(self, comm: MPI.Comm, work: Work[J, T]) -> None:
        self._comm, self._work = comm, work
        self.interrupted, self.stopping, self.working = False, False, False
        self.failure: Exception | None = None

    def note_signal(self) -> None:
        """Abandon this rank's job on Ctrl-C or SIGTERM. Jobs are serial, so no other rank hangs."""
        self.interrupted = self.stopping = True
        if self.working and not is_importing():
            raise KeyboardInterrupt

    def _receive(self) -> None:
        raise NotImplementedError

    def _check(self) -> None:
        self.working = False  # an interruption during a receive would lose the message
        self._receive()
        self.working = True
        if self.stopping:
            raise KeyboardInterrupt

    def _attempt(self, job: J) -> T | None:
        """Return a job's answer, or None if an interruption abandoned the job."""
        try:
            self._check()
            answer = self._work(job, self._check)
            self.working = False
        except KeyboardInterrupt:
            self.working = False
            self.interrupted |= not self.stopping
            self.stopping, answer = True, None
        # Ctrl-C also kills the form compiler, and that must not be recorded as a failed case.
        return None if self.interrupted else answer


class _Worker[J, T](_Rank[J, T]):
    """A rank other than 0, which does the jobs that it is sent until it receives None."""

    def __init__(self, comm: MPI.Comm, work: Work[J, T]) -> None:
        super().__init__(comm, work)
        self._queue: deque[J] = deque()
        self._closed = False

    def run(self) -> None:
        while self._queue or not self._closed:
            if self._queue:
                job = self._queue.popleft()
                self._comm.send((self._comm.rank, job, self._attempt(job)), 0)
            else:
                time.sleep(_POLL_SECONDS)
                self._receive()

    def _receive(self) -> None:
        while self._comm.iprobe(0):
            if (job := self._comm.recv(source=0)) is None:
                self._closed = self.stopping = True
            else:
                self._queue.append(job)


class _Scheduler[J, T](_Rank[J, T]):
    """Rank 0, which hands out the jobs, does some itself, and collects the answers."""

    def __init__(
        self, comm: MPI.Comm, work: Work[J, T], jobs: Iterable[J], take: Callable[[J, T], None]
    ) -> None:
        super().__init__(comm, work)
        self._jobs, self._take = deque(jobs), take
        self._pending = dict.fromkeys(range(1, comm.size), 0)
        self._sending: list[MPI.Request] = []

    def run(self) -> None:
        while self._jobs and not self.stopping:
            job = self._jobs.popleft()
            self._accept(job, self._attempt(job))
        self._wait(lambda: self.stopping)
        for worker in self._pending:
            self._send(None, worker)
        self._wait(lambda: False)
        MPI.Request.waitall(self._sending)

    def _wait(self, enough: Callable[[], bool]) -> None:
        while any(self._pending.values()) and not enough():
            time.sleep(_POLL_SECONDS)
            self._receive()

    def _receive(self) -> None:
        while self._pending and self._comm.iprobe():
            worker, job, answer = self._comm.recv()
            self._pending[worker] -= 1
            self._accept(job, answer)
        # A second, queued job keeps a worker busy while this rank is solving. Near the end none
        # is queued, since it could wait behind a slow job while other ranks are idle.
        depth = 2 if len(self._jobs) > 3 * self._comm.size else 1
        for worker in self._pending:
            while self._pending[worker] < depth and self._jobs and not self.stopping:
                self._pending[worker] += 1
                self._send(self._jobs.popleft(), worker)

    def _send(self, job: J | None, worker: int) -> None:
        self._sending = [request for request in self._sending if not request.Test()]
        self._sending.append(self._comm.isend(job, worker))

    def _accept(self, job: J, answer: T | None) -> None:
        if answer is None:
            self.stopping = True
        elif not self.failure:
            try:
                self._take(job, answer)
            except KeyboardInterrupt:
                self.interrupted = self.stopping = True
            except Exception as error:  # it is raised after the workers have stopped
                self.failure, self.stopping = error, True
