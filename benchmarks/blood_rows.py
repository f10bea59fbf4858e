"""Benchmarks of struts in flowing blood, each timed as a whole process on one core."""

import tempfile
from dataclasses import replace
from pathlib import Path

from answers import case_file, error_of, right_answers
from measure import launch, program
from outcome import Outcome, Ratio
from stent_rows import soundness

import stentfem
from stentfem.case import dump_case

_PLACES = {"blood-flow": (1.368e-3, 1.760e-3), "malapposed": (1.364e-3, 1.832e-3)}
"""The y, in m, at which the flow separates and reattaches in each case's reference solution."""
_ROUGH = {"accuracy.tolerance": 0.1, "accuracy.estimate": False}


def _five(count=5):
    """Return the example `struts` as a finite row of `count` struts in flowing blood."""
    row = {"count": count, "length": f"{count + 2} mm", "lumen_radius": "1.5 mm"}
    blood = {"mean_velocity": "0.2 m/s", "viscosity": "3.5 mPa*s", "density": "1060 kg/m^3"}
    changes = {f"geometry.{key}": value for key, value in row.items()}
    return stentfem.load_case("struts", changes | {"blood": blood | {"diffusivity": "2e-10 m^2/s"}})


def _run(label, case):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.toml").write_text(dump_case(case))
        command = [program("stentfem"), "run", "a.toml", "--no-plots", "-o", "out"]
        measure, result = launch(label, command, folder), stentfem.load_result(Path(folder, "out"))
    return replace(measure, unknowns=result.summary["unknowns"]), result


class Blood:
    """The benchmarks with blood flow. Each public method runs one benchmark."""

    def _one_strut(self, title, name, allowed):
        case = stentfem.load_case(case_file(name))
        # Compile the forms first, so that compiling does not count as time or memory.
        _run("warm-up", case.replace(_ROUGH))
        own, result = _run("stentfem", case)
        found = result.summary["headline"]
        apart = max(
            abs(found[key] - place)
            for key, place in zip(("separation", "reattachment"), _PLACES[name], strict=True)
        )
        ratios = [
            Ratio("seconds", own.seconds, most=30),
            Ratio("GB", own.memory / 1e9, most=1.5),
            Ratio("µm off in separation or reattachment", 1e6 * apart, most=5),
            *soundness(result.summary),
        ]
        own = replace(own, error=error_of([result.series], right_answers(name)))
        return Outcome(title, allowed, [own], ratios)

    def apposed(self):
        return self._one_strut("A strut on the wall, in blood", "blood-flow", 1.5e-2)

    def malapposed(self):
        return self._one_strut("A strut 10 µm off the wall", "malapposed", 2e-2)

    def five(self):
        small = _five(1).replace({"accuracy.tolerance": 0.1, "time.outputs": ["1 day"]})
        _run("warm-up", small.replace(_ROUGH))
        own, result = _run("stentfem (error: its estimate)", small if self._quick else _five())
        summary = result.summary
        ratios = [Ratio("minutes", own.seconds / 60, most=5), *soundness(summary)]
        own = replace(own, error=summary["error_estimate"])
        return Outcome("Five struts with binding, in blood", summary["tolerance"], [own], ratios)
