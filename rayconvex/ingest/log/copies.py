"""Detect values that are identical more often than chance explains."""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.ingest.keys import centred, distinct, joint_ranks, one_row_each, place_within
from rayconvex.ingest.rounding import last_digit
from rayconvex.notices import Notice


def surplus_copies(point: Ints, values: Floats) -> tuple[Bools, Notice | None]:
    """If every value occurs k times at its point: which are the extra copies, and a notice."""
    cell = joint_ranks([point, np.unique(values, return_inverse=True)[1]])
    counts = np.bincount(cell)
    times = int(np.gcd.reduce(counts))
    # Among few different values, such as small counts, that can happen by chance.
    free = len(counts) - distinct(point)
    if times < 2 or not (free >= 12 or (free >= 3 and copies_notice(point, None, values))):
        return np.zeros(len(values), bool), None
    notice = Notice("copies_count_once", values=len(values), times=times)
    return place_within(cell) % times > 0, notice


def _step(levels: Floats) -> float:
    """The spacing of the grid that the sorted values lie on, such as 0.01 or 0.5."""
    digit = last_digit(levels)
    gaps = np.rint(np.minimum(np.diff(levels), digit * 2.0**53) / digit).astype(np.int64)
    return min(digit * max(int(np.gcd.reduce(gaps)), 1), float(np.diff(levels).min()))


def copies_notice(point: Ints, replication: Ints | None, values: Floats) -> Notice | None:
    """A notice if too many values, or whole replications, are identical.

    `replication` is None where nothing links the points.
    """
    counts = np.bincount(point)
    if counts.max() < 2:
        return None
    levels, level = np.unique(values, return_inverse=True)
    cell = joint_ranks([point, level])
    if cell.max() + 1 == len(counts):
        return Notice("all_replications_identical")
    if cell.max() + 1 == len(values):
        return None
    # How often two values of a point would tie by chance, going by the digits that were kept.
    first = one_row_each(cell)
    residuals = centred(values, point)
    if replication is not None:
        residuals = centred(residuals, replication)
    spread = np.sqrt(np.bincount(point, residuals**2) / counts)
    step = _step(levels)
    ties = np.minimum(1.0, step / np.maximum(2.5 * spread, step))
    if replication is None:
        repeats = np.bincount(cell)[values[first] != 0] - 1  # Many results are often exactly zero.
        expected = float(ties @ (counts * (counts - 1) / 2))
        if repeats.sum() >= max(0.15 * len(values), 3 + 4 * expected):
            return Notice("identical_values", count=repeats.sum(), values=len(values))
        return None
    complete = np.bincount(replication) == len(counts)
    if complete.sum() < 2 or len(complete) * len(counts) > 20 * len(values):
        return None
    rows = np.zeros((len(complete), len(counts)))
    rows[replication, point] = values
    rows = rows[complete & (np.ptp(rows, axis=1) > 0)]
    repeated = len(rows) - len({row.tobytes() for row in rows})
    if repeated and len(rows) ** 2 / 2 * ties.prod() < 0.01 * repeated:
        return Notice("identical_replications", count=repeated, replications=len(complete))
    return None
