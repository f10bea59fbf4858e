"""Save checkpoints in a run's folder, so that the run can be stopped at any moment and resumed."""

import time as clock
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from stentfem.case import Case, Value
from stentfem.case.automatic import chooses_mesh, has_mesh_file, refines_file
from stentfem.case.display_units import Units
from stentfem.display import paint
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Resolution
from stentfem.errors import InputError
from stentfem.parallel import on_root
from stentfem.physics import physics_of
from stentfem.results.result import Result, save_and_plot, store
from stentfem.results.rows import has_enough_rows
from stentfem.results.storage.casefile import CaseCopy, changed_case
from stentfem.results.storage.destination import Destination
from stentfem.results.storage.folder import CHECKPOINT, FILES, SUMMARIES, own_files, read_json
from stentfem.results.storage.lock import locking
from stentfem.results.storage.swap import STAGE, complete_swap
from stentfem.signals import stops_received
from stentfem.simulation.run import Run
from stentfem.stepping.integrate import integrator_name
from stentfem.stepping.schedule import Memory

if TYPE_CHECKING:
    from stentfem.mesh.parts import MeshPart
    from stentfem.results.storage.checkpoint import CheckpointHeader

INTERVAL = 2.0
"""The least time between checkpoints, in s."""
_PATIENCE = 25
"""The time between checkpoints is at least this many times the time that writing one takes."""
_MOST_GROWTH = 2
"""A mesh with an estimate of over this many times a checkpoint's unknowns is another mesh."""
_FEW_UNKNOWNS = 30_000
"""Below this, a mesh's estimated unknowns may be far out, and the mesh costs little to build."""


class OutdatedCheckpoint(Exception):
    """A checkpoint is intact, but this version cannot resume it. The message tells the user why."""


def finished_summary(folder: Path, case: Case, plots: bool) -> dict[str, Any] | None:
    """Return the summary in `folder` if this case's run finished there, and draw missing plots."""

    def look() -> dict[str, Any] | None:
        complete_swap(folder)
        summary = _finished(folder, CaseCopy(case))
        if summary and plots:
            with locking(folder, MPI.COMM_SELF):
                paint("run", folder, case, summary)
        return summary

    return on_root(MPI.COMM_WORLD, look)


def _finished(folder: Path, copy: CaseCopy) -> dict[str, Any] | None:
    present = own_files(folder)
    if "summary.json" not in present or CHECKPOINT in present or not copy.matches(folder):
        return None
    if (folder / STAGE / CHECKPOINT).exists() and copy.matches(folder / STAGE):
        return None  # the same case was being run again, and that run is the one to go on with
    summary = read_json(folder / "summary.json")
    return summary if summary.get("complete") and copy.tolerance_is_met_by(summary) else None


class Checkpointer:
    """Writes a simulation's checkpoints as it runs, and finds the one from which it resumes."""

    def __init__(
        self,
        folder: Path,
        case: Case,
        sources: Mapping[str, Value],
        comm: MPI.Comm,
        overwrite: bool,
        resume: bool,
    ) -> None:
        self._comm = comm
        self._destination = Destination(folder, "run", comm, blood=bool(case.blood), resumes=True)
        self._copy: CaseCopy | None = None
        """The input case and its files, to copy beside the results. None except on MPI rank 0."""

        def open_folder() -> tuple[str, bool, "tuple[Path, CheckpointHeader] | None"]:
            self._copy = copy = CaseCopy(case, sources)
            found = self._claim(copy, overwrite, resume)
            return copy.fingerprint, resume and bool(_finished(folder, copy)), found

        self._fingerprint, self._finished, found = on_root(comm, open_folder)
        self._saved: CheckpointHeader | None = None
        if found:
            self._destination.place, self._saved = found
        self._due, self._spent = clock.monotonic() + INTERVAL, 0.0
        self._shown: tuple[int, int] | None = None
        self.refinement: dict[str, Any] | None = (
            self._saved.facts["ladder"] if self._saved else None
        )
        """The saved state of the mesh refinement loop, if the run resumes from a checkpoint."""

    def _claim(
        self, copy: CaseCopy, overwrite: bool, resume: bool
    ) -> tuple[Path, "CheckpointHeader"] | None:
        """Refuse a directory that holds other results. Return the checkpoint to resume, if any."""
        self._destination.claim(overwrite or resume)
        if not resume:
            return None
        place = self._destination.to_resume(copy.matches)
        present = own_files(place)
        if CHECKPOINT in present:
            from stentfem.results.storage import checkpoint

            header = checkpoint.read_header(place / CHECKPOINT)
            if header.facts["case"] == copy.fingerprint:
                return place, header
        if overwrite or not present:
            return None
        if "case.toml" not in present or present.intersection(SUMMARIES) - {FILES["run"][0]}:
            raise InputError(
                f"{place} holds other results than a run's, so there is nothing to resume. "
                "Choose another folder (-o), or pass --overwrite to replace them."
            )
        if CHECKPOINT in present or not copy.matches(place):
            raise changed_case(place)
        return None

    @property
    def _path(self) -> Path:
        """The checkpoint's file, once the run has saved one or has found one to go on from."""
        assert self._destination.place
        return self._destination.place / CHECKPOINT

    def mesh(self) -> "MeshPart | None":
        """Return the checkpoint's mesh, if the run had adaptively refined a user's mesh file."""
        from stentfem.results.storage import checkpoint

        return checkpoint.read_mesh(self._path, self._comm)

    def check_size(self, domain: Domain, resolution: Resolution) -> None:
        """Raise `OutdatedCheckpoint` if the mesh to resume on would be far larger than was stored.

        An earlier release's refinement level may now stand for a mesh that is too large to build.
        """
        if self._saved is None or not chooses_mesh(domain.case):
            return
        from stentfem.results.storage import checkpoint

        def is_far_larger() -> bool:
            most = _MOST_GROWTH * checkpoint.read_unknowns(self._path)
            return domain.unknowns(resolution) > max(most, _FEW_UNKNOWNS)

        if on_root(self._comm, is_far_larger):
            time, self._saved = self._saved.facts["time"], None
            raise _on_another_mesh(domain.case, time)

    def restore(self, run: Run) -> None:
        """Load the checkpoint, if any, into `run`. Only the first call has anything to load."""
        on_root(self._comm, lambda: self._copy.check_file_unchanged() if self._copy else None)
        if self._saved is None:
            return
        from stentfem.results.storage import checkpoint

        (facts, rows), self._saved = self._saved, None
        states = None
        if facts["method"] == _method(run) and (
            "glimpses" in facts or _is_as_in_format_1(run.case)
        ):
            states = checkpoint.read_states(self._path, run.model, run.readout)
        if states is None:
            raise _on_another_mesh(run.case, facts["time"])
        scheduled = len(rows) - facts.get("steps", 0)
        run.rows, run.steps = [rows[:scheduled]], [rows[scheduled:]]
        integrator = facts["method"]["integrator"]
        if "steps" not in facts and not has_enough_rows(run.case, run.series(), integrator):
            raise OutdatedCheckpoint(
                "The checkpoint holds too few times to show the peaks, which this version of "
                "stentfem takes from every step. So the run was redone from t = 0."
            )
        run.states = list(states[: facts["outputs"]])
        extra_times = facts.get("glimpses", [])
        run.extra_states = dict(zip(extra_times, states[facts["outputs"] :], strict=False))
        rest = states[facts["outputs"] + len(extra_times) :]
        run.memory = Memory(facts["time"], rest, facts["numbers"])
        run.schedule.warnings.extend(facts["warnings"])
        run.timings["solve"] = facts["solve"]

    def watch(self, run: Run, state: dict[str, Any] | None) -> None:
        """Save a checkpoint if one is due, and stop the run after Ctrl-C or SIGTERM.

        `state` is the mesh refinement loop's JSON state. If it is None, nothing is saved.
        """
        # 2 means save and stop, and 1 means save. The most urgent rank decides for all.
        urge = 2 if stops_received() else int(clock.monotonic() > self._due)
        if (urge := self._comm.allreduce(urge, MPI.MAX)) and state and not self._finished:
            started = clock.monotonic()
            self._save(run, state)
            spent = clock.monotonic() - started
            self._due = clock.monotonic() + max(INTERVAL, _PATIENCE * spent)
            self._spent += spent
        if urge == 2:
            raise KeyboardInterrupt

    def _save(self, run: Run, state: dict[str, Any]) -> None:
        from stentfem.results.storage import checkpoint

        assert run.memory is not None
        facts = {
            "case": self._fingerprint,
            "method": _method(run),
            "ladder": state,
            "time": float(run.memory.time),
            "numbers": {name: float(value) for name, value in run.memory.numbers.items()},
            "outputs": len(run.states),
            "steps": sum(map(len, run.steps)),
            "glimpses": list(run.extra_states),
            "warnings": run.schedule.warnings,
            "solve": run.timings["solve"],
        }
        header = checkpoint.CheckpointHeader(facts, np.concatenate([*run.rows, *run.steps]))
        states = [*run.states, *run.extra_states.values(), *run.memory.states]
        reached = (state["level"], len(run.states))
        with self._destination.saving(self._copy, complete=False) as place:
            refined = run.resolution.features.refined
            checkpoint.save(self._path, run.model, run.readout, header, states, refined)
            store(run.with_case_warnings(run.result()), place, fields=reached != self._shown)
        self._shown = reached

    def finish(self, result: Result, plots: bool) -> None:
        """Write the results, unless the output directory already held this case's finished run."""
        if not self._finished:
            result.summary["timings"]["write"] += self._spent
            save_and_plot(result, self._destination, self._copy, plots)


def _on_another_mesh(case: Case, time: float) -> OutdatedCheckpoint:
    return OutdatedCheckpoint(
        "The checkpoint was made on another mesh, or by another method, than this version of "
        "stentfem chooses for the case. So the run was redone from t = 0, with its error estimate, "
        f"and not from the checkpoint's t = {Units(None, case.dimensionless).duration(time)}."
    )


def _method(run: Run) -> dict[str, Any]:
    """Describe a run's integrator and fields. A checkpoint resumes only if these match."""
    found: dict[str, Any] = {
        "integrator": integrator_name(run.case, run.model.system),
        "fields": [[field.name, field.region] for field in run.model.fields],
    }
    if run.model.system.has_point_sites:
        found["sites"] = "quadrature points"
    # Up to format 2, a film's corners were modelled otherwise in these cases.
    film = run.model.spaces.tagged.film
    if film and film.sharpness and (run.case.topcoat or run.model.spaces.layout.washed_back):
        found["film_corners"] = 2
    return found


def _is_as_in_format_1(case: Case) -> bool:
    """Whether a checkpoint in storage format 1 still means the same for this case.

    The version that wrote format 1 never refined a user's mesh file, took its wall to run along x
    from 0, and spread a dose with no thickness on the coating's outer surface.
    """
    unsized = any(each.dose and not each.thickness for each in physics_of(case).regions)
    has_speed = isinstance(case.flow.velocity, float) and case.flow.velocity != 0
    differs = refines_file(case) or unsized or has_speed or case.geometry.lumen_radius
    return not (has_mesh_file(case) and differs)
