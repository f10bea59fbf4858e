"""Search for the fastest settings at which a peer code meets each target error.

python benchmarks/tune.py again.bdf wave.ngsolve --seconds 30

The settings that are found are stored in ladders.json.
"""

import argparse
import importlib
import math
import os
import random
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from answers import error_of, right_answers
from ladders import RACES, keep, rungs
from measure import ContenderFailed, Meter

MARGIN = 0.95
"""Fraction of the target error that tuned settings may use, to leave room for other machines."""
BOUNDS = {
    "degree": (2, 8),
    "stages": (2, 6),
    "order": (1, 6),
    "coating": (2, math.inf),
    "wall": (1, math.inf),
    "width": (3, math.inf),
    "steps": (1, math.inf),
    "care": (1.0, math.inf),
    "drift": (1.1, math.inf),
    "coating_degree": (2, 8),
    "quadrature": (1, 8),
    "layers": (2, math.inf),
    "washed": (1, math.inf),
    "skin": (0.01, 2.0),
    "ratio": (0.1, 0.6),
    "grading": (0.05, 1.0),
    "power": (0.01, 1.0),
}


def nudged(name, value, rng):
    if isinstance(value, bool):
        return not value
    if isinstance(value, list):
        at = rng.randrange(len(value))
        return [nudged(name, each, rng) if k == at else each for k, each in enumerate(value)]
    low, high = BOUNDS.get(name, (0, math.inf))
    if isinstance(value, int):
        new = value + rng.choice([-1, 1]) * math.ceil(value * abs(rng.gauss(0, 0.15)))
    else:
        new = float(f"{value * math.exp(rng.gauss(0, 0.6)):.2g}")
    return min(max(new, low), high)


def search(trial, settings, level, seconds, rng):
    """Improve a peer's settings by random local search, changing a few settings at a time.

    `trial` takes settings, and returns the peer's time and error.
    """

    def merit(taken, error):
        # Reward a lower error slightly, because a later change can trade it for time.
        excess = error / (MARGIN * level)
        return (1, excess) if excess > 1 else (0, taken * max(excess, 0.6) ** 0.15)

    end, best = time.perf_counter() + seconds, trial(settings)
    while time.perf_counter() < end:
        names = rng.sample(sorted(settings), rng.randint(1, 3))
        other = settings | {name: nudged(name, settings[name], rng) for name in names}
        found = trial(other)
        # Timings drift, so time the best settings again before comparing with them.
        if merit(*found)[0] == 0:
            best = trial(settings)
        if merit(*found) < merit(*best):
            settings, best = other, found
    return settings, *best


def trial_apart(peer, wanted):
    """Return a trial function that starts a new process, for a peer with its own environment."""

    def trial(settings):
        job = (f"peers.{peer.module}", peer.fixed | settings, wanted, peer.fixed | settings)
        try:
            found = Meter(repeats=1, cpu=True, python=peer.python).call(peer.label, *job)
        except ContenderFailed:
            return math.inf, math.inf
        return found.seconds, found.error

    return trial


def trial_of(race, peer):
    wanted = right_answers(race.case, **race.shared)
    if peer.python:
        return trial_apart(peer, wanted)
    solve = importlib.import_module(f"peers.{peer.module}").solve

    def trial(settings):
        started = time.process_time()
        try:
            answer = solve(**peer.fixed, **race.shared, **settings)
        except ArithmeticError:
            return math.inf, math.inf
        return time.process_time() - started, error_of(answer["series"], wanted)

    return trial


def main():
    names = [f"{race}.{peer}" for race in RACES for peer in RACES[race].peers]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("peers", nargs="+", choices=names)
    parser.add_argument("--seconds", type=float, default=30, help="of search for each rung")
    parser.add_argument("--error", type=float, help="tune only the rung for this error")
    options = parser.parse_args()
    for name in options.peers:
        race, peer = name.split(".")
        trial = trial_of(RACES[race], RACES[race].peers[peer])
        for level, start in rungs(race, peer).items():
            if options.error in (None, level):
                settings, taken, error = search(trial, start, level, options.seconds, random)
                print(f"{name} {level:.0e}: {error:.1e} in {taken:.3g} s, {settings}", flush=True)
                if error <= level:
                    keep(race, peer, level, settings)


if __name__ == "__main__":
    main()
