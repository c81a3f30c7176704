"""How large a diagnosis's violation is beside the function's spread, and where it lies."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.results import Result

NEAR, AWAY, EDGE = "near", "away", "edge"
# Distances, as shares of the bounds' widths.
_NEAR_THE_BEST, _NEAR_A_BOUND = 0.25, 0.05


def share_of_spread(result: Result, witness: Comparison) -> float | None:
    """The witness's excess over the spread, or None if no spread stands out from the noise."""
    return witness.excess / result.spread if result.spread else None


def place_of(result: Result, witness: Comparison) -> str | None:
    """`NEAR` the best point, `AWAY` from it, or far off at an `EDGE`. None without a best point."""
    if result.best is None:
        return None
    centre = _in_the_box(result, witness.points).mean(axis=0)
    distances = abs(centre - _in_the_box(result, result.best.point[None])[0])
    if np.sqrt(np.mean(distances**2)) <= _NEAR_THE_BEST:
        return NEAR
    at_a_bound = np.minimum(centre, 1 - centre) <= _NEAR_A_BOUND
    return EDGE if (at_a_bound & (distances > _NEAR_THE_BEST)).any() else AWAY


def best_place(result: Result) -> dict[str, float]:
    """Where the best point lies in each input that can vary: 0 and 1 are its bounds."""
    assert result.best is not None
    pairs = zip(result.question.names, result.bounds, strict=True)
    names = [name for name, (low, high) in pairs if low < high]
    return dict(zip(names, _in_the_box(result, result.best.point[None])[0].tolist(), strict=True))


def _in_the_box(result: Result, points: Floats) -> Floats:
    """The inputs that are not held fixed, each running from 0 to 1 on its own scale."""
    table = np.vstack([np.transpose(result.bounds), points])
    logged = np.isin(result.question.names, result.question.log_scale)
    table[:, logged] = np.log(table[:, logged])
    table = table[:, table[0] < table[1]]
    shares: Floats = (table[2:] - table[0]) / (table[1] - table[0])
    return shares
