"""A confidence sequence for the mean of any bounded variable, by betting.

Let X ≥ 0 have mean m. Staking a share λ of one's wealth on each value multiplies it by
1 + λ (X − m) / m, which is a fair game, so by Ville's inequality the wealth ever reaches 1 / level
with at most that probability. It falls as m rises, so every m at or below one where it has got
there is ruled out (Waudby-Smith and Ramdas, arXiv 2010.09686).

For x ≥ −1, ln(1 + λx) ≥ λx − ψx², with ψ = −ln(1 − λ) − λ. So the count, the mean and the variance
bound the wealth from below, and the order of the values does not matter. Several stakes share the
level, and the best of them gives the margin.
"""

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats

_STAKES = np.append([0.9, 0.7], 0.5 / 1.8 ** np.arange(18))
_PENALTIES = -np.log1p(-_STAKES) - _STAKES
_SHARES = 1 / np.arange(3.0, len(_STAKES) + 3) ** 2
_EXTRA_NATS = np.log(_SHARES.sum() / _SHARES)
# Deviations, as shares of the room, at which `linear_upper_bound` is held against the margin.
_RATIOS = np.append(0.0, np.geomspace(1e-5, 100.0, 240))


def betting_margin(room: ArrayLike, deviation: ArrayLike, count: ArrayLike, nats: float) -> Floats:
    """How far the true mean may lie from the observed one, towards a limit `room` away.

    `deviation` has the divisor `count`. The margin ever fails with probability exp(−`nats`).
    """
    room = np.maximum(room, 0.0)
    variance = (np.asarray(deviation) / np.maximum(room, 1e-300))[..., None].clip(max=1e9) ** 2
    needed = (nats + _EXTRA_NATS) / np.asarray(count, dtype=np.float64)[..., None]
    # In units of the room, the least d with λ d (1 − d) − ψ (variance + d²) ≥ needed (1 − d)².
    a, b, c = _STAKES + _PENALTIES + needed, _STAKES + 2 * needed, _PENALTIES * variance + needed
    discriminant = b * b - 4 * a * c
    roots = np.where(discriminant >= 0, 2 * c / (b + np.sqrt(np.abs(discriminant))), 1.0)
    margin: Floats = room * np.minimum(roots.min(axis=-1), 1.0)
    return margin


def linear_upper_bound(
    threshold: float, widest: float, count: float, nats: float
) -> tuple[float, float]:
    """(a, b) such that a mean of `threshold` + a + b × deviation has a lower bound past it.

    Values count from their lower limit, and no deviation exceeds `widest`. Both are infinite
    while there are too few values for such a line.
    """
    shares = betting_margin(1.0, _RATIOS, count, nats)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = threshold / (1 - shares)  # Whose lower bounds are exactly the threshold.
        deviations, margins = _RATIOS * means, shares * means
    last = int(np.searchsorted(np.nan_to_num(deviations, nan=np.inf), widest))
    if not 1 < last < len(_RATIOS) or not np.isfinite(margins[last]):
        return np.inf, np.inf
    # The margin rises with the deviation, so each step's upper end covers the whole step.
    slopes = (margins[2 : last + 1] - margins[1]) / deviations[1:last]
    return float(margins[1]), float(slopes.max())
