"""Whole stents to test with, and how two runs of them are compared."""

import numpy as np
from reference import at_times, errors, reference_case

import stentfem

ZIGZAG = {"geometry.crowns": 6, "geometry.ring_height": "0.8 mm"}
ROUGH = {"accuracy.tolerance": 0.1, "accuracy.estimate": False}
LINEAR = {"wall.media.binding": None, "wall.media.cells": {"rate": "2e-5 1/s", "partition": 15}}
NO_PATTERN = {f"geometry.{key}": None for key in ("crowns", "spacing", "strut_width")}


def rings(*changes):
    """The reference case `rings` as a stent in 3-D."""
    merged = {path: value for each in changes for path, value in each.items()}
    return reference_case("rings", {"geometry.kind": "stent", "geometry.crowns": 0} | merged)


def solved(*changes):
    return stentfem.simulate(rings(*changes))


def distance(series, other, times):
    """The largest difference in the shares, each layer's tissue level, and the occupancies."""
    wanted, found = at_times(other, times), at_times(series, times)
    names = ["time", "released", "in_wall", "lost", "media.ng_per_mg"]
    gaps = [np.abs(found[n] - wanted[n]).max() for n in wanted if n.endswith(".occupancy")]
    return max(*errors(series, {name: wanted[name] for name in names}).values(), *gaps)


def apart(one, other):
    return distance(one.series, other.series, one.times[1:])
