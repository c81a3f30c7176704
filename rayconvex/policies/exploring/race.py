"""Give more replications to the chords that may bend, until one is worth confirming."""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.chords import Chords
from rayconvex.policies.confirmation import Confirmations
from rayconvex.policies.ledger import Steps


def leaders(chords: Chords, units: Floats) -> Ints:
    """The rows worth varying: those that bend most surely, and those with the least curvature.

    `units` are the chords' points in unit coordinates.
    """
    rows = chords.usable()
    sure = chords.excess[rows] - 1.5 * chords.deviations()[rows] / np.sqrt(chords.counts[rows])
    curvature = sure / ((units[rows, 2] - units[rows, 1]) ** 2).sum(axis=1)
    largest, flattest = np.argsort(-sure, kind="stable"), np.argsort(-curvature, kind="stable")
    largest = largest[sure[largest] > 0][:3]
    best: Ints = rows[np.append(largest, flattest[: 6 - len(largest)])]
    return best


def heat(chords: Chords, confirmations: Confirmations, calls: float) -> Steps[bool]:
    """Double the replications of the best chords. Returns whether any was good enough.

    Half the calls go to those that look largest, which are often new, and half to those that look
    surest, which is how a slight bend wins.
    """
    rows, effects = confirmations.effects(chords)
    counts = chords.counts[rows]
    scores = effects * np.sqrt(counts)
    room = max(int(calls / 6), 3)
    more = counts.clip(2, room)
    taken = np.zeros(len(rows), bool)
    for merit in effects + 0.5 / np.sqrt(counts), scores + 0.3 * np.log(counts):
        order = np.argsort(-merit, kind="stable")
        order = order[(scores[order] > 1) & ~taken[order]]
        taken[order[np.cumsum(more[order]) <= room]] = True
    yield from chords.sample(rows[taken], more[taken])
    return bool(taken.any())
