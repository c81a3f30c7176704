"""One inequality on thousands of paths at once, with a look after every replication.

`rayconvex.verdict.rule` gives the same margins for one look at a time, which a test checks.
"""

import math
from itertools import pairwise

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.verdict import guard
from rayconvex.verdict.betting import betting_margin
from rayconvex.verdict.boundary import any_look
from rayconvex.verdict.noise_profile import CHECKPOINTS, NoiseProfile, tie_tolerance


def verdicts(slacks: Floats, assume: str, alpha: float = 0.05, width: float = 0.0) -> Bools:
    """For (n, paths) slacks, whether each look finds the mean positive. A range needs `width`."""
    counts, nats = np.arange(1.0, len(slacks) + 1)[:, None], -math.log(alpha)
    means = slacks.cumsum(axis=0) / counts
    scatter = ((slacks**2).cumsum(axis=0) - counts * means**2).clip(0)
    if assume == "range":
        looks = zip(means, np.sqrt(scatter / counts), counts, strict=True)
        return np.array([m > betting_margin(width + m, s, n, nats) for m, s, n in looks])
    deviations = np.sqrt(scatter / np.maximum(counts - 1, 1))
    reaches = [any_look(-nats, n - 1, n, n) if n > 1 else np.inf for n in counts.ravel().tolist()]
    with np.errstate(invalid="ignore"):  # An endless reach times no deviation is no verdict.
        room = means - np.array(reaches)[:, None] * deviations / np.sqrt(counts)
    if assume == "normal":
        return room > 0
    found = np.zeros(slacks.shape, dtype=bool)
    for first, stop in pairwise(CHECKPOINTS):
        if guard.SHORT_WAIT <= first <= len(slacks):
            looks = slice(first - 1, stop - 1)
            shape = NoiseProfile.of(slacks[:first], tie_tolerance(slacks[:first]))
            extra = guard.skew_guard(deviations[looks], shape.skewness, counts[looks], nats, 1)
            found[looks] = (room[looks] > extra) & (counts[looks] >= guard.value_wait(shape, nats))
    return found


def ever_wrong(pool: Floats, assume: str, paths: int, length: int, alpha: float = 0.05) -> int:
    """How many paths of a tight inequality ever get a verdict, with the long tail against it."""
    slacks = -np.random.default_rng(0).choice(pool, (length, paths))
    return int(verdicts(slacks, assume, alpha, float(np.abs(pool).max())).any(axis=0).sum())


def median_replications(effect: float, assume: str, paths: int, length: int) -> float:
    """The price of a verdict, on normal noise with an effect of so many deviations."""
    found = verdicts(effect + np.random.default_rng(0).normal(size=(length, paths)), assume)
    return float(np.median(np.where(found.any(axis=0), found.argmax(axis=0) + 1, np.inf)))
