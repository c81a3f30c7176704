"""Whether residuals speak against normal noise. Silence proves nothing: short runs look normal."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.verdict.noise_profile import NoiseProfile

# The columns on which their mean correlation is measured.
_MOST_COLUMNS = 100


def normal_p_value(profile: NoiseProfile, table: Callable[[], Floats] | None) -> float:
    """A cautious p-value, from each column alone and from the skewness that they share.

    `table` gives the values, if their rows line up so that the columns may be correlated.
    """
    varied = (profile.untied > 0) & (profile.count >= 3)
    if not varied.any():
        return 1.0
    count, skewness = profile.count[varied], profile.skewness[varied]
    long, longer = count >= 8, count >= 20
    scores = [
        _skewness_scores(skewness[long], count[long]),
        _kurtosis_scores(profile.kurtosis[varied][longer], count[longer]),
    ]
    chances = [len(z) * _two_sided(float(np.abs(z).max())) for z in scores if len(z)]
    # Too short for the kurtosis. One value off a tie is ordinary among a few rounded numbers.
    short = (profile.count >= 5) & (profile.count < 20) & (profile.untied > 1)
    if short.any():
        chances.append(
            short.sum() * _outlier_chance(profile.largest_share[short], profile.count[short])
        )
    if len(count) > 1:
        variances = 6 * (count - 2) / ((count + 1) * (count + 3))
        shared = abs(float((skewness / np.sqrt(variances)).sum())) / math.sqrt(len(count))
        if table is not None and shared > 2:
            shared /= math.sqrt(_inflation(table()[:, varied]))
        chances.append(_two_sided(shared))
    return min(float(min(chances)) * len(chances), 1.0) if chances else 1.0


def _two_sided(score: float) -> float:
    return math.erfc(score / math.sqrt(2))


def _skewness_scores(skewness: Floats, n: Floats) -> Floats:
    """D'Agostino's transformation to a standard normal."""
    if not len(n):
        return n
    scaled = skewness * np.sqrt((n + 1) * (n + 3) / (6 * (n - 2)))
    tails = 3 * (n * n + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    width = np.sqrt(2 * (tails - 1)) - 1
    scores: Floats = np.arcsinh(scaled * np.sqrt((width - 1) / 2)) / np.sqrt(np.log(width) / 2)
    return scores


def _kurtosis_scores(kurtosis: Floats, n: Floats) -> Floats:
    """Anscombe and Glynn's transformation to a standard normal."""
    if not len(n):
        return n
    variance = 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    scaled = (kurtosis - 3 * (n - 1) / (n + 1)) / np.sqrt(variance)
    lean = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9))
    lean *= np.sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    dof = 6 + 8 / lean * (2 / lean + np.sqrt(1 + 4 / lean**2))
    cube = (1 - 2 / dof) / np.maximum(1 + scaled * np.sqrt(2 / (dof - 4)), 1e-9)
    scores: Floats = (1 - 2 / (9 * dof) - np.cbrt(cube)) * np.sqrt(4.5 * dof)
    # It overstates short tails, which do a verdict little harm.
    return np.where(scores < 0, 0.6 * scores, scores)


def _outlier_chance(largest_share: Floats, n: Floats) -> float:
    """Grubbs's test of the furthest value, in the column where it is least likely."""
    rest = np.maximum(1 - largest_share * n / (n - 1), 0)
    return float((n * scipy.special.betainc(n / 2 - 1, 0.5, rest)).min())


def _inflation(table: Floats) -> float:
    """How many times correlation raises the variance of the columns' summed skewness."""
    some = table[:, :: math.ceil(table.shape[1] / _MOST_COLUMNS)]
    some = (some - some.mean(axis=0)) / np.ptp(some, axis=0)
    some /= np.linalg.norm(some, axis=0)
    columns = some.shape[1]
    mean_cube = (((some.T @ some) ** 3).sum() - columns) / (columns * (columns - 1))
    return max(1.0, 1 + (table.shape[1] - 1) * float(mean_cube))
