"""Test the fixed contrasts and two learned ones, under one error rate."""

from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.pooling.data import PointData
from rayconvex.pooling.design import PooledDesign
from rayconvex.pooling.standard_errors import standard_errors
from rayconvex.pooling.variance import fit_with_noise
from rayconvex.verdict.rounding import possible_rounding

# The fixed contrasts' share of alpha. Each of the two learned ones has half of the rest.
_FIXED_SHARE = 0.5
_SIMULATIONS = 4_000
# Of the single inequalities, only this many of the most violated get a standard error.
_SINGLES_TRIED = 20


@dataclass(frozen=True)
class ContrastEstimate:
    """A contrast whose positive weights add up to 1, its value at the means, and bounds on that."""

    weights: Floats
    excess: float
    low: float
    high: float


class Scan:
    """The pooled test of the design's question, on `data` that are turned by the shape's sign.

    Attributes:
        p_value: The least error rate at which some contrast refutes the shape.
        assumes: What that rests on, as in a verdict.
        smooth: A fit that assumes no shape, with the noise about it.
    """

    def __init__(self, design: PooledDesign, data: PointData) -> None:
        self._design, self._data = design, data
        self._centred = data.means - np.median(data.means)
        self.smooth = fit_with_noise(design.smoother, data, np.arange(len(data.means)))
        self._noise = noise = standard_errors(design, data, self.smooth)
        self.assumes = noise.assumes

        fixed, self._fixed_shares = design.fixed
        learned = _learned(design, data) if noise.independent else []
        self._fixed_share = _FIXED_SHARE if noise.independent else 1.0
        contrasts = np.vstack([fixed, *learned])
        self._contrasts = 2 * contrasts / np.abs(contrasts).sum(axis=1, keepdims=True)
        self._errors, self._dof = noise.of(self._contrasts)
        ratios = self._ratios(self._contrasts, self._errors)
        chances = noise.tail(ratios, self._dof)

        self._null = self._simulate_null(fixed)
        weighted = chances[: len(fixed)] / self._fixed_shares
        simulated = (np.searchsorted(self._null, weighted, "right") + 1) / (len(self._null) + 1)
        adjusted = np.append(
            np.minimum(weighted, simulated) / self._fixed_share,
            chances[len(fixed) :] / ((1 - _FIXED_SHARE) / 2),
        )
        self._ranking = np.lexsort((-ratios, adjusted))
        self.p_value = float(adjusted.min(initial=1.0))

    def strongest(self, alpha: float) -> ContrastEstimate:
        """The most significant contrast. Its lower bound clears the allowance if p ≤ `alpha`."""
        row = int(self._ranking[0])
        if row >= len(self._fixed_shares):
            return self._estimate(row, alpha * (1 - _FIXED_SHARE) / 2)
        level = alpha * self._fixed_share
        if rank := int(level * (len(self._null) + 1)):
            level = max(level, float(self._null[rank - 1]))
        return self._estimate(row, level * self._fixed_shares[row])

    def broadest(self, alpha: float) -> ContrastEstimate:
        """The contrast against a violation over all of the points, with bounds at 1 − `alpha`."""
        return self._estimate(0, alpha)

    def single_p_value(self) -> float:
        """Bonferroni's p-value for the single inequalities, with this test's standard errors."""
        cone, scales = self._design.cone, np.sqrt(self.smooth.variances / self._data.counts)
        found = Inequalities.join([cone.fixed, cone.tightest_long(self._centred)])
        worst = np.argsort(found.slack(self._centred) / found.spreads(scales))[:_SINGLES_TRIED]
        contrasts = -found[worst].normals(np.ones(len(scales)))
        errors, dof = self._noise.of(contrasts)
        return len(found) * float(self._noise.tail(self._ratios(contrasts, errors), dof).min())

    def _estimate(self, row: int, chance: float) -> ContrastEstimate:
        excess = float(self._contrasts[row] @ self._centred)
        margin = float(self._errors[row]) * self._noise.critical_value(chance, self._dof[row])
        return ContrastEstimate(self._contrasts[row], excess, excess - margin, excess + margin)

    def _ratios(self, contrasts: Floats, errors: Floats) -> Floats:
        """In standard errors, what is left of each after the indifference amount and rounding."""
        design, data = self._design, self._data
        # Rounding to saved digits averages out like noise, unless it is larger than the noise.
        saved = data.resolution if data.resolution**2 > np.median(self.smooth.variances) else 0.0
        rounding = design.cone.tolerance(data.means, saved) / design.cone.absolute_weight
        excused = (
            design.question.indifference + rounding + possible_rounding(data.means, data.means)
        )
        excesses = contrasts @ self._centred - np.abs(contrasts) @ excused
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(excesses / np.maximum(errors, 1e-300), -1e100, 1e100))

    def _simulate_null(self, fixed: Floats) -> Floats:
        """Sorted draws of the least p-value over its share, where every contrast's mean is 0.

        Overlapping contrasts move together, so this is less severe than Bonferroni's bound. There
        are no draws if the contrasts' joint distribution is unknown.
        """
        if self._noise.variances is None or len(fixed) < 2:
            return np.empty(0)
        terms = fixed * np.sqrt(self._noise.variances / self._noise.variances.max())
        terms /= np.maximum(np.linalg.norm(terms, axis=1, keepdims=True), 1e-300)
        root = np.linalg.qr(terms.T, mode="r")
        ratios = np.random.default_rng(0).standard_normal((_SIMULATIONS, len(root))) @ root
        return np.sort((scipy.special.ndtr(-ratios) / self._fixed_shares).min(axis=1))


def _learned(design: PooledDesign, data: PointData) -> list[Floats]:
    """For each half of the points, the best contrast against a smooth fit to the other half."""
    contrasts = []
    for other_half, solve in design.halves:
        fit = fit_with_noise(design.smoother, data, other_half)
        variances = fit.variances / data.counts
        if data.known_variances is not None:
            variances = data.known_variances
        target = (fit.values - np.median(fit.values)) / (np.ptp(fit.values) or 1.0)
        contrasts.append(solve(target, np.maximum(variances / variances.max(), 1e-8)))
    return [contrast for contrast in contrasts if np.abs(contrast).max() > 1e-9]
