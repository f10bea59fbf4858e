"""Solve a study's cases over the MPI ranks, and log each to a file so that the study can resume."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from mpi4py import MPI

from stentfem.errors import InputError, SolveError
from stentfem.parallel import on_root
from stentfem.simulation.run import Progress
from stentfem.studies.evaluator.folder import StudyFolder
from stentfem.studies.evaluator.scheduler import schedule


class Evaluator[Job, Answer: tuple[Any, ...]](ABC):
    """Runs a study's jobs. A subclass says how to solve a job, and what to do with the answer.

    A job identifies one case, by a number or a tuple of numbers. An answer is a named tuple that
    JSON can store. A job that raises an error does not stop the study: its answer has only the
    fields `message` and `bad_input`, which says whether the error was an InputError.
    """

    answer_type: Callable[..., Answer]
    is_split = False
    """Whether all ranks solve each job together. Otherwise each job goes to one free rank."""

    def __init__(self, folder: StudyFolder) -> None:
        self.folder, self.comm = folder, folder.comm

    @abstractmethod
    def solve(self, job: Job, comm: MPI.Comm, progress: Progress) -> Answer:
        """Solve one job on `comm`. Pass `progress` to the solver, so that it can be stopped."""

    @abstractmethod
    def enter(self, job: Job, answer: Answer) -> None:
        """Keep a job's answer in memory on rank 0, whether newly solved or read on a resume."""

    def report(self) -> None:  # noqa: B027 - it is optional
        """Report the study's progress, on rank 0, after each newly solved job."""

    def stored(self) -> Iterator[tuple[Any, Answer]]:
        """Yield each job and answer in the journal of a resumed study. Only rank 0 has any."""
        for job, *fields in self.folder.entries:
            yield tuple(job) if isinstance(job, list) else job, self.answer_type(*fields)

    def evaluate(self, jobs: Sequence[Job]) -> None:
        """Solve the jobs, and pass each answer to `accept`. All ranks pass the same jobs."""
        if self.is_split:
            for job in jobs:
                on_root(self.comm, partial(self.accept, job, *self._attempt(job, self.comm, None)))
        else:
            schedule(
                self.comm,
                jobs,
                lambda job, check: self._attempt(job, MPI.COMM_SELF, lambda *_: check()),
                lambda job, attempt: self.accept(job, *attempt),
            )

    def accept(self, job: Job, answer: Answer, is_solved: bool = True) -> None:
        """Keep a job's new answer in memory and append it to the resume journal, on rank 0.

        A failure is not journalled, since its cause may be gone when the study is resumed.
        """
        self.folder.check_geometry_file()
        self.enter(job, answer)
        if is_solved:
            self.folder.record([job, *answer])
        self.report()

    def _attempt(self, job: Job, comm: MPI.Comm, progress: Progress) -> tuple[Answer, bool]:
        """Return the job's answer, and whether the job was solved."""
        try:
            return self.solve(job, comm, progress), True
        except (InputError, SolveError) as error:
            message, bad_input = str(error), isinstance(error, InputError)
        except Exception as error:
            if comm.size > 1:  # the other ranks may not have met this error
                raise
            message, bad_input = f"{type(error).__name__}: {error}", False
        return self.answer_type(message=" ".join(message.split()), bad_input=bad_input), False
