"""Benchmarks of struts in flowing blood, each timed as a whole process on one core."""

from dataclasses import replace

from answers import reference_case, right_answers
from outcome import Ratio

import stentfem

_PLACES = {"blood-flow": (1.368e-3, 1.760e-3), "malapposed": (1.364e-3, 1.832e-3)}
"""The y, in m, at which the flow separates and reattaches in each case's reference solution."""
_ROUGH = {"accuracy.tolerance": 0.1, "accuracy.estimate": False}


def _five(count=5):
    """Return the example `struts` as a finite row of `count` struts in flowing blood."""
    row = {"count": count, "length": f"{count + 2} mm", "lumen_radius": "1.5 mm"}
    blood = {"mean_velocity": "0.2 m/s", "viscosity": "3.5 mPa*s", "density": "1060 kg/m^3"}
    changes = {f"geometry.{key}": value for key, value in row.items()}
    return stentfem.load_case("struts", changes | {"blood": blood | {"diffusivity": "2e-10 m^2/s"}})


class Blood:
    """The benchmarks with blood flow. Each public method runs one benchmark."""

    def _one_strut(self, title, name, allowed):
        case = reference_case(name)
        found = self._with_release(title, case, case.replace(_ROUGH), 1, wanted=right_answers(name))
        own = found.measures[0]
        apart = max(
            abs(own.details["headline"][key] - place)
            for key, place in zip(("separation", "reattachment"), _PLACES[name], strict=True)
        )
        more = [
            Ratio("seconds", own.seconds, most=30),
            Ratio("GB", own.memory / 1e9, most=1.5),
            Ratio("µm off in separation or reattachment", 1e6 * apart, most=5),
        ]
        return replace(found, allowed=allowed, ratios=found.ratios + more)

    def apposed(self):
        return self._one_strut("A strut on the wall, in blood", "blood-flow", 1.5e-2)

    def malapposed(self):
        return self._one_strut("A strut 10 µm off the wall", "malapposed", 2e-2)

    def _several(self, title, case, small):
        small = small.replace({"accuracy.tolerance": 0.1, "time.outputs": ["1 day"]})
        return self._with_release(title, small if self._quick else case, small.replace(_ROUGH), 1)

    def five(self):
        found = self._several("Five struts with binding, in blood", _five(), _five(1))
        minutes = Ratio("minutes", found.measures[0].seconds / 60, most=5)
        return replace(found, ratios=[*found.ratios, minutes])

    def blood(self):
        case = stentfem.load_case("blood")
        one = {"geometry.count": 1, "geometry.embedding": 0.3, "geometry.gap": 0}
        return self._several("The example `blood`", case, case.replace(one))
