"""Place the nodes of a 1-D mesh so that its cells follow a size field."""

import functools
import math

import numpy as np

from stentfem.mesh import tuning


def floor_power_of_two(ratio: float) -> float:
    """Round a length ratio down to a power of 2, at most 1, so that similar cases share a mesh."""
    return 2.0 ** math.floor(math.log2(min(max(ratio, 1e-7), 1.0)) + 1e-9)


def round_log(value: float, steps: int) -> float:
    """Round a positive number to the nearest of `steps` geometric steps in each doubling."""
    return float(2.0 ** (round(steps * math.log2(value)) / steps))


def equidistribute(
    positions: np.ndarray,
    lengths: np.ndarray,
    sizes: np.ndarray,
    density: float = 1.0,
    count: int | None = None,
    pins: tuple[float, ...] = (),
) -> np.ndarray:
    """Return the nodes of a line that equidistribute the size field `sizes`.

    The field is given at finely sampled `positions`, which are `lengths` apart. `density`
    multiplies the number of cells, and `count` fixes it. The nearest node moves to each of `pins`.
    """
    cells = np.concatenate([[0.0], np.cumsum(2 * lengths / (sizes[1:] + sizes[:-1]))])
    count = count or max(1, math.ceil(density * math.ceil(cells[-1] - 1e-6) - 1e-6))
    places = np.interp(pins, positions, cells) * (count / cells[-1])
    places = places[(places > tuning.PIN_CLEARANCE) & (places < count - tuning.PIN_CLEARANCE)]
    held = {min(max(round(at), 1), count - 1): at for at in places}
    nodes, targets = zip(*sorted((held | {0: 0.0, count: count}).items()), strict=True)
    wanted = np.interp(np.arange(count + 1), nodes, targets) * (cells[-1] / count)
    wanted[-1] = cells[-1]
    return np.interp(wanted, cells, positions)


def fine_samples() -> np.ndarray:
    """Return points in [0, 1], clustered at both ends to sample any boundary layer's size field."""
    half = np.concatenate([[0.0], np.geomspace(1e-9, 0.5, 1000)])
    return np.concatenate([half, 1 - half[-2::-1]])


@functools.lru_cache(maxsize=256)
def graded_nodes(
    first: float,
    last: float,
    largest: float,
    density: float,
    count: int | None,
    pins: tuple[float, ...] = (),
) -> tuple[float, ...]:
    """Divide [0, 1] into cells that grow from size `first` at 0 and `last` at 1 to `largest`.

    `density` multiplies the number of cells, and `count` fixes it.
    """
    s, growth = fine_samples(), tuning.GROWTH
    sizes = np.minimum(np.minimum(first + growth * s, last + growth * (1 - s)), largest)
    if min(first, last) >= largest and count:
        return tuple(np.linspace(0.0, 1.0, count + 1).tolist())
    return tuple(equidistribute(s, np.diff(s), sizes, density, count, pins).tolist())


def share_cells(total: int | None, weights: list[float]) -> list[int | None]:
    """Share `total` cells among regions in proportion to `weights`, with at least one each."""
    if total is None:
        return [None] * len(weights)
    shares = np.array(weights) / sum(weights) * total
    counts = [max(1, int(share)) for share in shares]
    while sum(counts) != total:
        spare = sum(counts) < total
        lack = [s - c if spare or c > 1 else math.inf for s, c in zip(shares, counts, strict=True)]
        counts[int(np.argmax(lack) if spare else np.argmin(lack))] += 1 if spare else -1
    return list(counts)
