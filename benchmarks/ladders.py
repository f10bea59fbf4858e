"""The codes that stentfem is timed against, and their tuned settings for each target error.

The settings are stored in ladders.json. A peer's "ladder" is its list of settings, with one "rung"
for each target error.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_name("ladders.json")


def diffusivities(low, high, count):
    return {"diffusivities": np.geomspace(low, high, count).tolist()}


@dataclass(frozen=True)
class Peer:
    label: str
    module: str
    fixed: dict = field(default_factory=dict)
    """The peer's settings that tune.py does not change."""
    needs: str = "scipy"
    judged: bool = True
    """Whether the benchmark's main speed ratio compares stentfem with this peer."""
    python: Path | None = None
    """The Python of the peer's own environment, if the peer cannot run in stentfem's."""


@dataclass(frozen=True)
class Race:
    case: str
    peers: dict[str, Peer]
    shared: dict = field(default_factory=dict)
    """Arguments that are passed both to stentfem and to every peer."""


def _volumes(case, judged="bdf"):
    return {
        "bdf": Peer(
            "finite volumes, SciPy BDF", "finite_volumes", {"case": case}, judged=judged == "bdf"
        ),
        "lsoda": Peer(
            "finite volumes, SciPy LSODA",
            "finite_volumes",
            {"case": case, "lsoda": True},
            judged=judged == "lsoda",
        ),
    }


FESTIM = Peer(
    "FESTIM", "with_festim", judged=False, python=FILE.parents[1] / ".venv-festim/bin/python"
)
STRUTS = [f"{kind}-struts" for kind in ("square", "round", "abluminal", "resting")]
FIXED_MESH = {"coating": 24, "wall": 40, "width": 60}
RACES = {
    "again": Race("paper-1d", _volumes("paper-1d"), diffusivities(5e-17, 2e-16, 6)),
    "paper": Race(
        "paper-1d",
        {"scheme": Peer("the paper's scheme", "paper_scheme", {"case": "paper-1d"}, judged=False)},
    ),
    "binding": Race("binding", _volumes("binding") | {"festim": FESTIM}),
    "stepping": Race(
        "rectangle-wave",
        {
            "ts": Peer("DOLFINx, PETSc TS BDF", "with_ts", FIXED_MESH),
            "lagged": Peer("TS with its factors kept", "with_ts", FIXED_MESH, judged=False),
        },
    ),
    "wave": Race(
        "rectangle-wave",
        {
            "skfem": Peer("scikit-fem", "with_skfem", needs="skfem"),
            "ngsolve": Peer("NGSolve", "with_ngsolve", needs="ngsolve"),
        },
    ),
    "sweep": Race("paper-1d", _volumes("paper-1d", "lsoda"), diffusivities(1e-17, 1e-15, 15)),
    **{
        case: Race(case, {"ngsolve": Peer("NGSolve", "strut", {"case": case}, needs="ngsolve")})
        for case in STRUTS
    },
}


def _read():
    return json.loads(FILE.read_text())


def rungs(race, peer):
    """Return a peer's tuned settings, keyed by the error that they meet, largest error first."""
    return {float(level): settings for level, settings in _read()[f"{race}.{peer}"].items()}


def keep(race, peer, level, settings):
    ladders = _read()
    ladders[f"{race}.{peer}"][f"{level:.0e}"] = settings
    blocks = [
        f'  "{name}": {{\n'
        + ",\n".join(f'    "{key}": {json.dumps(rung)}' for key, rung in ladder.items())
        + "\n  }"
        for name, ladder in ladders.items()
    ]
    FILE.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
