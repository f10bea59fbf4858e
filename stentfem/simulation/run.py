"""Integrate a case in time once, at one resolution. Refinement calls this a pass."""

import copy
import math
import time as clock
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stentfem.case import Value
from stentfem.case.automatic import has_mesh_file
from stentfem.domains.base import Domain
from stentfem.domains.resolution import Resolution
from stentfem.domains.scales import groups
from stentfem.errors import SolveError
from stentfem.fem.cache import ModelHandle
from stentfem.fem.fields import Snapshot
from stentfem.fem.spaces import layout_of
from stentfem.fem.system import Ledger
from stentfem.mesh.plan import MeshPlan
from stentfem.parallel import free_garbage, on_root
from stentfem.results import tuning as result_tuning
from stentfem.results.headline import headline
from stentfem.results.result import Result, versions
from stentfem.results.rows import (
    allowed_interpolation_error,
    needed_rows,
    output_rows,
    sample_times,
)
from stentfem.results.series import Readout, Series
from stentfem.results.shear import WallShear
from stentfem.results.storage.folder import FORMAT
from stentfem.simulation import tuning
from stentfem.simulation.refusals import check_run
from stentfem.simulation.warnings.case import about_the_case, coat_concentrations
from stentfem.stepping.fixed.partitioned import is_lagged
from stentfem.stepping.integrate import begin, integrate, integrator_name
from stentfem.stepping.schedule import Memory, Schedule

type Progress = Callable[[str, float], None] | None
"""A callback that takes a label for the present solve, and the fraction of it that is done."""

_LEAK = 0.01
"""A run fails if its mass balance is out by more than this fraction of the drug."""
_UNREACHED = 1e-9
"""A field below this fraction of the highest initial concentration is noise, of either sign."""
_STEP_SPACING = {True: 1 + 1e-6, False: 1 + 1e-3}
"""A time step is recorded only if its time is at least this multiple of the last recorded step's.
The key is True for adaptive steps, and False for fixed ones."""


class Run:
    """One solve of a case on one mesh. `advance` integrates it, and `result` reports on it."""

    def __init__(
        self,
        domain: Domain,
        resolution: Resolution,
        sources: Mapping[str, Value],
        plan: MeshPlan | None = None,
    ) -> None:
        """Build the mesh and the model. `plan`, if given, describes the mesh to build."""
        started, case, comm = clock.perf_counter(), domain.case, domain.comm
        self.domain, self.resolution, self._sources = domain, resolution, sources
        self.case, self.comm = case, comm
        self.earliest = resolution.features.earliest or domain.scales.earliest
        """The earliest time after 0 that the mesh and the recorded time series must resolve."""
        plan = plan or domain.plan(resolution)
        plan = plan.without_mirror() if sources else plan  # sources need not be symmetric
        check_run(domain, sources, on_root(comm, lambda: plan.nodes(resolution.degrees(case))))
        self._handle = ModelHandle(domain, layout_of(domain, plan, resolution), sources)
        self.model = self._handle.get()
        self.unknowns: int = comm.allreduce(self.model.length - len(Ledger))
        self.readout, self._stages = Readout(self.model), self.model.stages
        flow = self.model.blood
        self._shear = WallShear(flow, case.blood.low_shear) if flow and case.blood else None
        outputs = np.array(case.time.times)
        samples = sample_times(outputs, self.earliest, [stage.start for stage in self.model.stages])
        self.schedule = Schedule(outputs, samples, resolution.step_tolerance)
        self.rows = [np.zeros((0, 1 + self.readout.width))]
        """Arrays with a row for each scheduled time: the time, drug amounts and probe values."""
        self.steps = [self.rows[0]]
        """Arrays with a row for each time step: the time, drug amounts and probe values."""
        self.states: list[np.ndarray] = []
        """The state vector at each output time that has been reached."""
        self.extra_states: dict[float, np.ndarray] = {}
        """State vectors at times between outputs, for the error indicator on a user's mesh."""
        ends = [stage.start for stage in self.model.stages[1:]]
        self._extra_times = (
            np.union1d(samples[:: tuning.SAMPLES_PER_EXTRA_STATE], ends)
            if has_mesh_file(case)
            else samples[:0]
        )
        self.memory: Memory | None = None
        self.step_count = 0
        """Time steps since start or resume. A Krylov solve or a batch of fixed steps is one."""
        self._observed = 0.0
        """The time of the last step that was recorded in `steps`."""
        self.timings = {"setup": clock.perf_counter() - started, "solve": 0.0}

    def advance(self) -> Iterator[float]:
        """Integrate to the end. Yield the time whenever a checkpoint could be saved."""
        started = clock.perf_counter()
        system, outputs = self._stages[0].system, self.schedule.outputs
        start = self.memory or begin(system, self.model.start)
        spacing = _STEP_SPACING[self.case.time.scheme == "auto"]
        for stretch in integrate(self.case, self._stages, self.schedule, start):
            times, weights, basis, memory, inner = stretch
            self.memory, self.step_count = memory, self.step_count + 1
            if not (inner or len(times)) and memory.time > self._observed * spacing:
                self._observed = memory.time
                self.steps.append(self.readout.row(memory.time, memory.states[0]))
            elif inner and len(inner[0]):
                self.steps.append(np.column_stack([inner[0], self.readout.rows(inner[1], basis)]))
            if len(times):
                observed = self.readout.rows(weights, basis)
                if not np.isfinite(observed).all():
                    raise SolveError(
                        f"The solution is not finite at t = {times[-1]:.6g}. Check the case for "
                        "values of extreme size."
                    )
                self.rows.append(np.column_stack([times, observed]))
                due = outputs[len(self.states) : outputs.searchsorted(times[-1], "right")]
                if len(due):
                    self.states.extend(weights[times.searchsorted(due)] @ basis)
                for row in (
                    np.flatnonzero(np.isin(times, self._extra_times))
                    if len(self._extra_times)
                    else ()
                ):
                    self.extra_states[float(times[row])] = weights[row] @ basis
            self.timings["solve"] += clock.perf_counter() - started
            yield memory.time
            started = clock.perf_counter()
        free_garbage(self.comm)  # the integrator's matrices

    def finish(self, label: str, progress: Progress) -> None:
        """Integrate to the end, with no checkpoints."""
        for time in self.advance():
            if progress:
                progress(label, self.share_done(time))

    def in_clean_blood(self) -> "Run":
        """Set up the same run with the blood as a perfect sink."""
        twin = copy.copy(self)
        twin._stages, twin.schedule = (
            self.model.stages_in_clean_blood(),
            replace(self.schedule, warnings=[]),
        )
        twin.rows, twin.states, twin.extra_states, twin.memory = [self.rows[0][:0]], [], {}, None
        twin.steps, twin._observed = [self.rows[0][:0]], 0.0
        twin.timings = {"solve": 0.0}
        return twin

    def series(self) -> Series:
        rows = np.concatenate(self.rows)
        both = np.concatenate([rows, *self.steps])
        times, places = np.unique(both[:, 0], return_index=True)
        series = self.readout.series(times, both[places, 1:])
        is_scheduled = np.append(True, places < len(rows))
        kept = needed_rows(self.case, series, is_scheduled, allowed_interpolation_error(self.case))
        return dict(zip(series, np.array(list(series.values())).compress(kept, 1), strict=True))

    def share_done(self, time: float) -> float:
        """Return the fraction of the computing work that is done at a simulated `time`."""
        samples = self.schedule.samples
        if self.case.time.scheme == "auto" and self.model.system.has_point_sites:
            # The steps are about even in log time, and many come before the first sample.
            early = samples[0] / tuning.EARLY_STEPS_LEAD
            return math.log1p(time / early) / math.log1p(samples[-1] / early)
        if self.case.time.scheme == "auto":
            return int(samples.searchsorted(time, "right")) / len(samples)
        return float(time / samples[-1])

    def result(self) -> Result:
        case, model, shear, series = self.case, self.model, self._shear, self.series()
        taken = list(map(model.snapshot, self.states, case.time.times))
        snapshots = [each.values for each in taken]
        self.ranges = self._ranges(snapshots, np.concatenate(self.rows))
        noise = _UNREACHED * max(
            self.comm.allgather(np.abs(model.start[: model.spaces.size]).max(initial=0))
        )
        lows = {
            name: low / max(high, -low, noise)
            for name, (low, high) in self.ranges.items()
            if high or low
        }
        self.lowest_field = min(lows, key=lows.__getitem__, default="")
        whole, endless = model.spaces.device_factor
        summary: dict[str, Any] = {
            "format": FORMAT,
            "complete": False,
            "headline": headline(case, series) | (shear.headline() if shear else {}),
            "load": model.load * whole,
            "coated_area": model.coated_area * whole,
            "load_per": (None, "length", "area")[endless],
            **self.domain.summary(),
            **({"blood": shear.summary()} if shear else {}),
            "groups": groups(case, self.domain.scales),
            "balance_error": float(np.abs(series["balance_error"]).max()),
            "minimum": lows.get(self.lowest_field, 0.0),
            "moved_by_limiter": self._moved_share(taken, series),
            "error_estimate": None,
            "least_accurate": None,
            "headline_errors": None,
            "tolerance": case.accuracy.tolerance,
            "warnings": self._warnings(series) + self._check_balance(series),
            "unknowns": self.unknowns,
            "mesh": model.discrete.description | {"across": "xyz"[self.domain.facing.axis]},
            "integrator": integrator_name(case, model.system),
            "iterative_solver": model.iterations,
            "sources": sorted(self._sources),
            "timings": self.timings | {"estimate": 0.0, "write": 0.0},
            "versions": dict(versions()),
            "ranks": self.comm.size,
        }
        times = [0.0, *case.time.times[: len(snapshots)]]
        snapshots = [model.initial, *snapshots]
        table = shear.table if shear else None
        return Result(self._handle, self.resolution, series, summary, times, snapshots, table)

    def with_case_warnings(self, result: Result) -> Result:
        """Put the warnings about the input case at the front of a result's list of warnings."""
        found = about_the_case(
            self.domain, coat_concentrations(self.model), self.model.spaces.tagged
        )
        result.summary["warnings"][:0] = found
        return result

    def _moved_share(self, snapshots: list[Snapshot], series: Series) -> float:
        """Return the largest share of the wall's drug that the limiter moved at an output time."""
        if not any(each.moved for each in snapshots):
            return 0.0
        held = np.abs(series["in_wall"][output_rows(self.case, series)][: len(snapshots)])
        sizes = self.model.load * (held + result_tuning.ERROR_FLOOR * held.max())
        return float(np.max([each.moved for each in snapshots] / sizes))

    def _ranges(
        self, snapshots: list[np.ndarray], rows: np.ndarray
    ) -> dict[str, tuple[float, float]]:
        """Return each field's lowest and highest value at the output times.

        A field that has washed out, or that the drug has not reached, is only noise. So its highest
        value is raised to a small fraction of its peak mean, and of the free drug's highest value.
        """
        found: dict[str, tuple[float, float]] = {}
        if not snapshots:
            return found
        lows, highs = np.min(snapshots, axis=0), np.max(snapshots, axis=0)
        ends = [
            (lows[field.span].min(initial=np.inf), -highs[field.span].max(initial=-np.inf))
            for field in self.model.fields
        ]
        ends = np.min(self.comm.allgather(ends), axis=0).tolist() if self.comm.size > 1 else ends
        for field, (low, high), peak in zip(
            self.model.fields, ends, rows.max(axis=0)[1:], strict=False
        ):
            if field.lost:
                continue
            least, most = found.get(field.name, (np.inf, -np.inf))
            earlier = 1e-3 * peak / (field.share * self.model.masses[field.region].volume)
            noise = 1e-12 * found.get("free", (0.0, 0.0))[1]
            found[field.name] = (float(min(least, low)), float(max(most, -high, earlier, noise)))
        return found

    def _check_balance(self, series: Series) -> list[str]:
        """Warn or fail if drug is not conserved, as decoupled time steps or rounding can cause."""
        moved = max(np.abs(series[name]).max() for name in ("released", "in_wall", "lost"))
        leak = np.abs(series["balance_error"]).max() / max(moved, 1.0)
        found = f"The drug balance is out by {leak:.2g}"
        if is_lagged(self.case.time):
            found += ", as the regions advance in turn. Shorten time.step, or set time.iterate."
            return [found] if leak > _LEAK else []
        found += (
            ": rounding errors have grown. Look for a diffusivity, permeability, rate or time "
            "that is many powers of ten too large, or a length or partition that is too small."
        )
        if not leak <= max(_LEAK, self.case.accuracy.tolerance):
            raise SolveError(found)
        return [found] if leak > self.case.accuracy.tolerance else []

    def _warnings(self, series: Series) -> list[str]:
        warnings = self.model.flow.warnings + self.schedule.warnings
        entered = -series["lost_outward"].min()
        if entered > 1e-4 and self.case.boundary.outer == "outflow" and not self._sources:
            warnings.append(
                f"Drug entered through the outer face: {entered:.2g} times the load. Where the "
                'flow runs inward, "outflow" lets it carry drug in. Check the sign of '
                'flow.velocity, or set boundary.outer = "sink".'
            )
        return warnings
