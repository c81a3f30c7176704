"""A smooth fit together with a model of how the noise's variance changes over the points."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.pooling.data import PointData
from rayconvex.pooling.smoother import Smoother, uniform_ranks

# A feature joins the variance model if its chi-squared statistic, with one degree, is above this.
_SIGNIFICANT = 6.0
_MAX_FEATURES = 3
# Dividing a residual by the root of 1 − leverage would be unbiased for a smoother that is fixed in
# advance. Ours is chosen to fit, so this goes halfway to the leave-one-out residual.
_LEVERAGE_POWER = 0.75
# A deviation below this share of the values' range is not told from none.
_LEAST_NOISE = 1e-9


@dataclass(frozen=True)
class NoisyFit:
    #: At all of the points: the fitted function, and the modelled variance of one value.
    values: Floats
    variances: Floats
    #: At the rows that were fitted: each mean's residual, scaled to stand for one value's noise.
    residuals: Floats
    #: There too: an estimate of one value's variance from that point alone, and its degrees of
    #: freedom. It comes from the point's repeats, or else from its residual.
    squares: Floats
    dof: Floats


def fit_with_noise(smoother: Smoother, data: PointData, rows: Ints) -> NoisyFit:
    """Fit the function and the variance in turn, from the values at `rows` alone."""
    means, counts = data.means[rows], data.counts[rows]
    dof, floor = np.maximum(counts - 1, 1), (_LEAST_NOISE * (np.ptp(means) or 1.0)) ** 2
    variances = np.ones(len(data.means))
    for _ in range(3):
        fit = smoother.fit(rows, means, variances[rows] / counts)
        residuals = fit.residuals * np.sqrt(counts) / (1 - fit.leverages) ** _LEVERAGE_POWER
        squares = np.maximum(np.where(counts > 1, data.variances[rows], residuals**2), floor)
        before = variances
        variances = _log_linear(_features(smoother, fit.values, rows), rows, squares, dof)
        if np.ptp(np.log(variances / before)) < 1:
            break
    return NoisyFit(fit.values, variances, residuals, squares, dof)


def _features(smoother: Smoother, fitted: Floats, rows: Ints) -> Floats:
    """Columns on which the log variance may depend: the mean's size and rank, and the inputs."""
    size = np.abs(fitted)
    places = np.column_stack([uniform_ranks(fitted), smoother.warped])
    logs = np.log(size + np.quantile(size[rows], 0.1) / 2 + 1e-300)
    return np.column_stack([logs, places, places**2])


def _log_linear(features: Floats, rows: Ints, squares: Floats, dof: Floats) -> Floats:
    """A gamma regression of `squares` on the few features that matter, predicted at all points."""
    weights = dof / dof.sum()
    design, logs = np.ones((len(features), 1)), np.full(len(features), np.log(weights @ squares))
    for _ in range(min(_MAX_FEATURES, len(rows) // 10)):
        solve = np.linalg.pinv(design[rows] * np.sqrt(weights)[:, None]) * np.sqrt(weights)
        rest = features - design @ (solve @ features[rows])
        excess = squares / np.exp(logs[rows]) - 1
        spreads = weights @ rest[rows] ** 2
        scores = (weights * excess @ rest[rows]) ** 2 / np.where(spreads > 1e-9, spreads, np.inf)
        if len(rows) * scores.max() <= _SIGNIFICANT * (weights @ excess**2):
            break
        design = np.column_stack([design, rest[:, scores.argmax()]])
        solve = np.linalg.pinv(design[rows] * np.sqrt(weights)[:, None]) * np.sqrt(weights)
        for _ in range(40):  # Fisher scoring, in short steps.
            step = design @ (solve @ (squares / np.exp(logs[rows]) - 1))
            length = np.abs(step).max()
            logs = logs + step / max(length, 1.0)
            if length < 0.02:
                break
    return np.asarray(np.exp(logs) * (weights @ (squares / np.exp(logs[rows]))))
