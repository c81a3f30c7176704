"""The standard error of a contrast of the means: one class for each thing known of the noise."""

from abc import ABC, abstractmethod

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.pooling.data import PointData, skewness
from rayconvex.pooling.design import PooledDesign
from rayconvex.pooling.variance import NoisyFit

# A contrast whose variance sits on k points gets this many degrees of freedom times k, if the noise
# is normal, and fewer if its tails are heavy.
_DOF_PER_POINT = 1.5
# By Cornish and Fisher, a skewness of s moves a quantile near 3 by about this share of it, times s.
_SKEW_ALLOWANCE = 0.4
_NEIGHBOURS = 8, 50
# Replications whose neighbouring residuals agree by more standard errors than this are correlated.
_CORRELATED = 2.0


class StandardErrors(ABC):
    """Gives each contrast a standard error, and the distribution of its ratio to that."""

    #: What the test then rests on: "normal" noise, "skewed" noise, or a declared "range".
    assumes = "normal"
    #: Whether the points' noises are independent, so that some can choose a contrast for others.
    independent = True
    #: The means' variances, if the contrasts are jointly near normal with these.
    variances: Floats | None = None

    @abstractmethod
    def of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """The standard errors of (K, r) contrasts, and their degrees of freedom."""

    def tail(self, ratios: Floats, dof: Floats) -> Floats:
        """The chance that a contrast's noise is above `ratios` standard errors."""
        return np.asarray(scipy.special.stdtr(dof, -ratios))

    def critical_value(self, chance: float, dof: float) -> float:
        """The ratio whose `tail` is `chance`."""
        return -float(scipy.special.stdtrit(dof, chance))


def standard_errors(design: PooledDesign, data: PointData, fit: NoisyFit) -> StandardErrors:
    """The kind that suits what is known of the noise in `data`."""
    if data.width is not None:
        return BoundedErrors(data, data.width)
    if data.known_variances is not None:
        return KnownErrors(data.known_variances)
    if data.replications is not None and _correlated(design.smoother.warped, data.replications):
        return ReplicationErrors(data.replications)
    return ResidualErrors(design, data, fit)


class KnownErrors(StandardErrors):
    """Independent normal noise of known variances."""

    variances: Floats

    def __init__(self, variances: Floats) -> None:
        self.variances = variances

    def of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        return np.sqrt(contrasts**2 @ self.variances), np.full(len(contrasts), np.inf)


class ReplicationErrors(StandardErrors):
    """Normal noise of any covariance: a t test on the contrast's value in each replication."""

    independent = False

    def __init__(self, replications: Floats) -> None:
        self._residuals = replications - replications.mean(axis=0)

    def of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        count = len(self._residuals)
        squares = ((self._residuals @ contrasts.T) ** 2).sum(axis=0)
        return np.sqrt(squares / (count * (count - 1))), np.full(len(contrasts), count - 1.0)


class BoundedErrors(StandardErrors):
    """Any noise within a range, by Hoeffding's inequality."""

    assumes = "range"

    def __init__(self, data: PointData, width: float) -> None:
        self._counts, self._width = data.counts, width
        self.independent = data.replications is None

    def of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        order = 2 if self.independent else 1
        norms = np.linalg.norm(contrasts / np.sqrt(self._counts), order, axis=1)
        return self._width / 2 * norms, np.full(len(contrasts), np.inf)

    def tail(self, ratios: Floats, dof: Floats) -> Floats:
        return np.exp(-(np.clip(ratios, 0, 40) ** 2) / 2)

    def critical_value(self, chance: float, dof: float) -> float:
        return float(np.sqrt(-2 * np.log(chance)))


class ResidualErrors(StandardErrors):
    """Independent noise of unknown size and kind, measured by repeats or else by residuals.

    A contrast's variance is the larger of the variance model's, and that from its own points and
    their neighbours. So neither a lucky run of small residuals nor an outlier makes it significant.
    """

    assumes = "skewed"
    variances: Floats

    def __init__(self, design: PooledDesign, data: PointData, fit: NoisyFit) -> None:
        self.variances, self._dof = fit.variances / data.counts, fit.dof
        ratios = fit.squares / fit.variances
        near = _nearest(design.smoother.warped, int(np.clip(len(ratios) // 12, *_NEIGHBOURS)))
        nearby = (ratios * fit.dof)[near].sum(axis=1) / fit.dof[near].sum(axis=1)
        self._local = (ratios + nearby) / 2

        self._skew = abs(data.skew) / np.sqrt(data.counts.mean())
        if np.median(data.counts) < 3:  # Two values are always symmetric about their mean.
            self._skew = abs(skewness(fit.residuals / np.sqrt(fit.variances)))
        # How much more a point's estimate of the variance scatters than under normal noise.
        self._tails = max(float((fit.dof * (ratios - 1) ** 2).mean()) / 2, 1.0)
        # Correlation too weak to be detected still shows in the replications' own scatter.
        self._between = None if data.replications is None else ReplicationErrors(data.replications)

    def of(self, contrasts: Floats) -> tuple[Floats, Floats]:
        terms = contrasts * np.sqrt(self.variances)
        modelled = np.linalg.norm(terms, axis=1)
        terms /= modelled[:, None]
        shares = terms**2
        errors = modelled * np.sqrt(np.maximum(shares @ self._local, 1.0))
        errors *= 1 + _SKEW_ALLOWANCE * self._skew * np.abs((shares * terms).sum(axis=1))
        if self._between:
            errors = np.maximum(errors, self._between.of(contrasts)[0])
        dof = _DOF_PER_POINT / (shares**2 @ (1 / self._dof)) / self._tails
        return errors, np.clip(dof, 1.0, self._dof.sum())


def _nearest(points: Floats, count: int) -> Ints:
    """For each point, the rows of the `count` nearest, with itself first."""
    return np.asarray(scipy.spatial.cKDTree(points).query(points, min(count, len(points)))[1])


def _correlated(points: Floats, replications: Floats) -> bool:
    """Whether neighbouring points share noise, beyond each replication's own level."""
    residuals = replications - replications.mean(axis=0)
    residuals -= residuals.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(residuals, axis=0)
    residuals /= np.where(norms > 0, norms, 1.0)
    near = _nearest(points, 3)[:, 1:]
    pairs = np.unique(np.sort([np.arange(len(near)).repeat(2), near.ravel()], axis=0), axis=1)
    total = (residuals[:, pairs[0]] * residuals[:, pairs[1]]).sum()
    return bool(total > _CORRELATED * np.sqrt(pairs.shape[1] / (len(replications) - 1)))
