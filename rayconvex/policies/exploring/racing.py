"""Give more replications to the stencils that may violate a shape, until one is worth a proof."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.confirmation import Confirmations
from rayconvex.policies.history import Steps
from rayconvex.policies.stencil_table import StencilTable


def leaders(table: StencilTable) -> Floats:
    """The segments of the stencils worth varying: the surest violations, then the near misses."""
    rows = table.usable()
    segments = table.stencils.segments(table.points[rows])
    sure = table.excess[rows] - 1.5 * table.deviations()[rows] / np.sqrt(table.counts[rows])
    curvature = sure / ((segments[:, 2] - segments[:, 1]) ** 2).sum(axis=1)
    largest, flattest = np.argsort(-sure, kind="stable"), np.argsort(-curvature, kind="stable")
    largest = largest[sure[largest] > 0][:3]
    best: Floats = segments[np.append(largest, flattest[: 6 - len(largest)])]
    return best


def race(table: StencilTable, confirmations: Confirmations, calls: float) -> Steps[bool]:
    """Double the replications of the best stencils. Returns whether any was good enough.

    Half the calls go to those that look largest, which are often new, and half to those that look
    surest, which is how a slight violation wins.
    """
    rows, effects = confirmations.effects(table)
    counts = table.counts[rows]
    scores = effects * np.sqrt(counts)
    room = max(int(calls / (2 * table.stencils.size)), 3)
    more = counts.clip(2, room)
    taken = np.zeros(len(rows), bool)
    for merit in effects + 0.5 / np.sqrt(counts), scores + 0.3 * np.log(counts):
        order = np.argsort(-merit, kind="stable")
        order = order[(scores[order] > 1) & ~taken[order]]
        taken[order[np.cumsum(more[order]) <= room]] = True
    yield from table.sample(rows[taken], more[taken])
    return bool(taken.any())
