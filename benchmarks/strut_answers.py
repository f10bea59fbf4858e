"""Print a strut case's reference values, computed with NGSolve at high resolution.

python benchmarks/strut_answers.py round-struts > tests/cases/round-struts.expected.csv

Each case takes a minute or two.
"""

import argparse

from peers import strut
from peers.strut_mesh import STRUTS

FINE = {
    "degree": 4,
    "coating_degree": 5,
    "quadrature": 4,
    "order": 3,
    "steps": 350,
    "onset": 1.0,
    "power": 0.1,
    "newton": 3e-05,
    "conductance": 10.0,
    "surface": 6.0,
    "media": 20.0,
    "adventitia": 100.0,
    "grading": 0.1,
    "layers": 7,
    "skin": 0.05,
    "washed": 8,
    "rings": 6,
    "lumen": 4,
    "ratio": 0.3,
}
EDGE = {"surface": 3.0, "grading": 0.12, "washed": 1}
"""Mesh settings for an abluminal coating, whose exposed edge needs shorter elements."""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=STRUTS)
    case = parser.parse_args().case
    (series,) = strut.solve(case, **FINE | (EDGE if case == "abluminal-struts" else {}))["series"]
    print(*series, sep=",")
    for row in zip(*series.values(), strict=True):
        print(*(f"{value:.7g}" for value in row), sep=",")
