"""Find a mean, and perhaps a deviation, that stands unmarked among each point's values."""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.ingest.rounding import rounding_error
from rayconvex.notices import Notice

#: The values are left out only if chance would do this in fewer tables than this share.
_BY_CHANCE = 1e-3
_MOST_VALUES = 200


def unmarked_averages(point: Ints, values: Floats) -> tuple[Bools, Notice | None]:
    """Which values are the mean (or deviation) of the others at their point, and a notice.

    Values are marked only if every point has such a one, and chance would seldom do that.
    """
    nothing = np.zeros(len(values), bool)
    counts = np.bincount(point)
    if len(counts) < 3 or counts.min() < 3 or counts.max() > _MOST_VALUES:
        return nothing, None
    members = np.split(np.argsort(point, kind="stable"), np.cumsum(counts)[:-1])
    # A generous bound on the rounding spares most tables a look at the digits of each point.
    most = 4 * (rounding_error(values, trust_short=False) or 0.5) + 1e-12 * np.abs(values).max()
    for search in (_mean_among, _mean_and_deviation_among):
        found, chance, symmetric = nothing.copy(), 1.0, True
        for rows in members:
            if (result := search(values[rows], most)) is None:
                break
            found[rows[result[0]]] = True
            chance *= result[1]
            rest = np.sort(np.delete(values[rows], result[0]))
            symmetric = symmetric and np.allclose(rest + rest[::-1], 2 * rest.mean(), rtol=1e-9)
        else:
            if chance < _BY_CHANCE and symmetric and search is _mean_among:
                return nothing, Notice("possible_averages")
            if chance < _BY_CHANCE:
                deviations = search is not _mean_among
                return found, Notice("averages_skipped", count=found.sum(), deviations=deviations)
    return nothing, None


def _mean_among(values: Floats, most: float) -> tuple[list[int], float] | None:
    """The place of the value that is the mean of the others, and the chance of such a thing."""
    place = int(np.abs(values - values.mean()).argmin())
    rest = np.delete(values, place)
    gap = abs(values[place] - rest.mean())
    if gap > most or gap > (slack := _slack(values, place)) or not rest.std():
        return None
    return [place], min(1.0, len(values) * slack / rest.std(ddof=1))


def _mean_and_deviation_among(values: Floats, most: float) -> tuple[list[int], float] | None:
    """As `_mean_among`, where the least or the largest value is the others' deviation too."""
    for place in (int(values.argmin()), int(values.argmax())) if len(values) > 3 else ():
        others = np.delete(np.arange(len(values)), place)
        if mean := _mean_among(values[others], most):
            rest = np.delete(values[others], mean[0])
            spreads = np.array([rest.std(ddof=1), rest.std(), rest.std(ddof=1) / len(rest) ** 0.5])
            slack = _slack(values, place)
            if np.abs(spreads - values[place]).min() <= slack:
                chance = mean[1] * min(1.0, 6 * slack / np.ptp(values))
                return [place, int(others[mean[0][0]])], chance
    return None


def _slack(values: Floats, place: int) -> float:
    """How far rounding may have moved a statistic of the other values, as they are written."""
    if not (values % 1).any():
        return 0.5
    own = rounding_error(values, trust_short=False)
    others = rounding_error(np.delete(values, place), trust_short=False)
    # With no more digits than the runs, it was probably worked out before they were rounded.
    return (2 * own if own >= others else own) + 1e-12 * float(np.abs(values).max())
