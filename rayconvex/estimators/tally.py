"""A tally: the count, sum and spread of the scores that an estimator gave its samples.

The mean score is the estimate. Tallies of separate blocks of samples add up to that of them all.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats

# The relative error that is left when an estimator is exact, as some are on simple designs.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Tally:
    """Scores of at least 0, held in units of the largest so that tiny ones do not underflow."""

    count: int = 0
    log_unit: float = -math.inf
    total: float = 0.0
    #: The sum of squared deviations from the mean.
    scatter: float = 0.0

    @classmethod
    def of(cls, scores: Floats, log_unit: float = 0.0) -> "Tally":
        """The tally of `scores` times exp(`log_unit`)."""
        largest = float(scores.max(initial=0.0))
        if not largest:
            return cls(len(scores))
        scaled = scores / largest
        total = float(scaled.sum())
        scatter = float(((scaled - total / len(scores)) ** 2).sum())
        return cls(len(scores), log_unit + math.log(largest), total, scatter)

    @classmethod
    def of_logs(cls, logs: Floats) -> "Tally":
        """The tally of scores that are given as logarithms."""
        largest = float(logs.max(initial=-np.inf))
        return cls(len(logs)) if largest == -np.inf else cls.of(np.exp(logs - largest), largest)

    def __add__(self, other: "Tally") -> "Tally":
        if not self.count or not other.count:
            return self if self.count else other
        log_unit, count = max(self.log_unit, other.log_unit), self.count + other.count
        mine, theirs = self._in_units(log_unit), other._in_units(log_unit)
        gap = mine.total / self.count - theirs.total / other.count
        scatter = mine.scatter + theirs.scatter + gap**2 * self.count * other.count / count
        return Tally(count, log_unit, mine.total + theirs.total, scatter)

    @property
    def mean(self) -> float:
        return math.exp(self.log_unit) * self.total / self.count

    @property
    def log10_mean(self) -> float:
        if not self.total:
            return -math.inf
        return (self.log_unit + math.log(self.total / self.count)) / math.log(10)

    @property
    def std_error(self) -> float:
        error = math.exp(self.log_unit) * math.sqrt(self.scatter / (self.count - 1) / self.count)
        return error if self.mean == 1 else max(error, ROUNDING * self.mean)

    @property
    def effective_count(self) -> float:
        """Kish's count: how many equal scores would carry as much information."""
        return self.total and self.total**2 / (self.scatter + self.total**2 / self.count)

    def interval(self, log_bound: float = 0.0) -> tuple[float, float]:
        """A 95% interval for the mean of scores that cannot exceed exp(`log_bound`).

        Each end supposes that one more score came out at its worst, weights all scores by a flat
        Dirichlet, and takes a quantile of the beta distribution with the same two moments. For
        scores of 0 and 1 that is exactly Clopper and Pearson's interval.
        """
        log_bound = max(log_bound, self.log_unit)
        scaled, bound = self._in_units(log_bound), math.exp(log_bound)
        # The lower end needs no bound, and keeps its precision in the scores' own units.
        low = math.exp(self.log_unit) * self._quantile(0.0, 0.025)
        high = bound * scaled._quantile(1.0, 0.975)
        return min(low, self.mean), max(high, self.mean)

    def _quantile(self, extra_score: float, level: float) -> float:
        """The `level` quantile of the beta distribution in `interval`, with one extra score."""
        padded = self._with(extra_score)
        mean, variance = padded.total / padded.count, padded.scatter / padded.count
        # A beta this narrow is as good as normal, and beyond SciPy's quantile.
        if variance <= 1e-9 * (padded.count + 1) * min(mean, 1 - mean) ** 2 or mean >= 1:
            return mean + float(scipy.special.ndtri(level)) * math.sqrt(
                variance / (padded.count + 1)
            )
        weight = mean * (1 - mean) * (padded.count + 1) / variance - 1
        return float(scipy.special.betaincinv(mean * weight, (1 - mean) * weight, level))

    def _with(self, score: float) -> "Tally":
        """With one more score, given in this tally's units."""
        scatter = (score - self.total / self.count) ** 2 * self.count / (self.count + 1)
        return Tally(self.count + 1, self.log_unit, self.total + score, self.scatter + scatter)

    def _in_units(self, log_unit: float) -> "Tally":
        factor = math.exp(self.log_unit - log_unit) if self.total else 0.0
        return Tally(self.count, log_unit, self.total * factor, self.scatter * factor**2)
