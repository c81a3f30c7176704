"""The arithmetic behind `Inequalities`, as loops to compile and as NumPy for small work.

The slack of an inequality is the amount by which it holds: Σ weights × (g[others] − g[point]).
"""

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.compiled import compiled_in_place

# Samples whose intervals are cut side by side, so that the loops over them vectorise.
LANES = 64


def _slack_in_numpy(
    points: Ints, others: Ints, weights: Floats, values: Floats, total: Floats
) -> None:
    own = values[points]
    for term in range(others.shape[1]):
        part = values[others[:, term]]
        part -= own
        part *= weights[:, term, None]
        total += part


def _slacks_of_rows(points: Ints, others: Ints, weights: Floats, rows: Floats) -> Floats:
    total = np.zeros((len(points), len(rows)))
    _slack_in_numpy(points, others, weights, np.ascontiguousarray(rows.T), total)
    return total


def _seconds(points: Ints, others: Ints, weights: Floats, values: Floats, *_: object) -> float:
    return 1e-5 + 2e-9 * others.size * int(values.shape[1])


@compiled_in_place(_seconds, _slack_in_numpy)
def slack(points: Ints, others: Ints, weights: Floats, values: Floats, total: Floats) -> None:
    """Add the (K, q) slacks of (r, q) values to `total`."""
    for row in range(len(points)):
        for term in range(others.shape[1]):
            weight, own, other = weights[row, term], points[row], others[row, term]
            for column in range(values.shape[1]):
                total[row, column] += weight * (values[other, column] - values[own, column])


def _seconds_for_rows(
    points: Ints, others: Ints, weights: Floats, rows: Floats, *_: object
) -> float:
    return 2 * _seconds(points, others, weights, rows.T)


def _hold_in_numpy(
    points: Ints, others: Ints, weights: Floats, values: Floats, tolerances: Floats, inside: Bools
) -> None:
    inside[:] = ~(_slacks_of_rows(points, others, weights, values) < -tolerances).any(axis=0)


@compiled_in_place(_seconds_for_rows, _hold_in_numpy)
def hold(
    points: Ints, others: Ints, weights: Floats, values: Floats, tolerances: Floats, inside: Bools
) -> None:
    """Note whether each row of (m, r) values has no slack below minus its tolerance."""
    for sample in range(len(values)):
        inside[sample] = True
        for row in range(len(points)):
            own, total = values[sample, points[row]], 0.0
            for term in range(others.shape[1]):
                total += weights[row, term] * (values[sample, others[row, term]] - own)
            if total < -tolerances[sample]:
                inside[sample] = False
                break


def _interval_in_numpy(
    points: Ints,
    others: Ints,
    weights: Floats,
    directions: Floats,
    tolerances: Floats,
    slacks: Floats,
    ends: Floats,
    work: Floats,
) -> None:
    rates = _slacks_of_rows(points, others, weights, directions)
    steps = -slacks[:, None] / rates
    ends[:, 0] = np.where(rates > tolerances, steps, -np.inf).max(axis=0, initial=-np.inf)
    ends[:, 1] = np.where(rates < -tolerances, steps, np.inf).min(axis=0, initial=np.inf)
    stuck = (np.abs(rates[slacks < 0]) <= tolerances).any(axis=0)
    ends[stuck | (ends[:, 0] > ends[:, 1])] = np.inf, -np.inf


@compiled_in_place(_seconds_for_rows, _interval_in_numpy)
def interval(
    points: Ints,
    others: Ints,
    weights: Floats,
    directions: Floats,
    tolerances: Floats,
    slacks: Floats,
    ends: Floats,
    work: Floats,
) -> None:
    """Fill in the (m, 2) ends of the steps along (m, r) directions that keep `slacks` at least 0.

    `work` has shape (r + 3, LANES).
    """
    rate, low, high, columns = work[0], work[1], work[2], work[3:]
    for start in range(0, len(directions), LANES):
        width, allowed = min(LANES, len(directions) - start), tolerances[start:]
        for v in range(width):
            low[v], high[v] = -np.inf, np.inf
        for j in range(len(columns)):
            for v in range(width):
                columns[j, v] = directions[start + v, j]
        for row in range(len(points)):
            own, held = points[row], slacks[row]
            for v in range(width):
                rate[v] = 0.0
            for term in range(others.shape[1]):
                weight, other = weights[row, term], others[row, term]
                for v in range(width):
                    rate[v] += weight * (columns[other, v] - columns[own, v])
            alive = 0
            for v in range(width):
                # Selections, not branches: the sign of the rate is a coin toss.
                step, least, most = -held / rate[v], low[v], high[v]
                least = step if (rate[v] > allowed[v]) & (step > least) else least
                most = step if (rate[v] < -allowed[v]) & (step < most) else most
                empty = (least > most) | ((held < 0) & (abs(rate[v]) <= allowed[v]))
                low[v], high[v] = np.inf if empty else least, -np.inf if empty else most
                alive += not empty
            if not alive:
                break
        for v in range(width):
            ends[start + v, 0], ends[start + v, 1] = low[v], high[v]
