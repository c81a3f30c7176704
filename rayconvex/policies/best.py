"""The best point that a search has come across, which is the one of least mean in its history."""

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.exploring.surface import ResponseSurface
from rayconvex.policies.history import CallHistory, PointSummary, Steps
from rayconvex.results import BestPoint

_CONFIDENCE = 0.95
_CANDIDATES = 4
# With this many calls, it pays to spend some on choosing the point.
_CALLS_TO_CHOOSE = 40
_MOST_POINTS = 5000


def measure_best(
    surface: ResponseSurface, history: CallHistory, calls: int, rng: np.random.Generator
) -> Steps[BestPoint | None]:
    """Spend about `calls` on choosing a point, and then on fresh replications of it.

    Returns None if they failed. The mean has the sign of the history's values.
    """
    space = surface.space
    if not len(candidates := _candidates(surface, history, rng)):
        return None
    if calls >= _CALLS_TO_CHOOSE:
        radii = 0.3 * 0.2 ** rng.random((calls // 3, 1))
        moves = radii * rng.standard_normal((len(radii), space.dim))
        centres = space.unit(candidates)[np.arange(len(radii)) % len(candidates[:2])]
        yield from surface.call(space.place(centres + moves), 2 * _CANDIDATES)
        surface.refit()
        candidates = _candidates(surface, history, rng)
        rounds = calls // (3 * len(candidates))
        values, _ = yield from history.call_once(np.tile(candidates, (rounds, 1)), len(candidates))
        means = np.ma.masked_invalid(values.reshape(rounds, -1)).mean(axis=0)  # type: ignore[no-untyped-call]
        candidates, calls = candidates[[means.argmin()]], calls // 3
    values, _ = yield from history.call_once(np.tile(candidates[0], (calls, 1)), 1)
    if history.deterministic:
        return unmeasured_best(surface, history)
    if len(values := values[~np.isnan(values)]) < 2:
        return None
    # Equal values may only have missed a rare event, which the other points' values show.
    variance = values.var(ddof=1) if np.ptp(values) else history.summary().variance
    error = np.sqrt(variance / len(values))
    margin = _critical_value(1, len(values) - 1) * error
    return _best_point(candidates[0], values.mean(), values.mean(), margin)


def unmeasured_best(surface: ResponseSurface, history: CallHistory) -> BestPoint | None:
    """The best visited point, without a further call. None while the noise is unknown.

    Its own values helped to choose it, so its interval is one that would hold at all the visited
    points at once, if the noise were normal and even.
    """
    summary = points, means, counts, variance, dof = history.summary()
    if not len(points) or not (dof or history.deterministic):
        return None
    estimates, order = _ranked(surface, summary)
    row = order[0]
    margin = _critical_value(len(points), max(dof, 1)) * np.sqrt(variance / counts[row])
    return _best_point(points[row], estimates[row], means[row], margin)


def _ranked(surface: ResponseSurface, summary: PointSummary) -> tuple[Floats, Ints]:
    """Each visited point's mean, shrunk towards the model's, and the rows from best to worst."""
    points, means = summary.points, summary.means.copy()
    variances = summary.variance / summary.counts
    if surface.model and variances.any():
        rows = np.argsort(means, kind="stable")[:_MOST_POINTS]
        model_variance = surface.model.variance * max(surface.residual_misfit, 0.1)
        trust = variances[rows] / (variances[rows] + model_variance)
        predicted = surface.model.predict(surface.space.unit(points[rows]))
        means[rows] += trust * (predicted - means[rows])
        variances[rows] *= 1 - trust
    return means, np.argsort(means + 0.5 * np.sqrt(variances), kind="stable")


def _candidates(surface: ResponseSurface, history: CallHistory, rng: np.random.Generator) -> Floats:
    """The best few visited points and the model's minimum near them, the likeliest first."""
    space, model, summary = surface.space, surface.model, history.summary()
    visited: Floats = summary.points[_ranked(surface, summary)[1][: _CANDIDATES - 1]]
    if not (model and len(visited)):
        return visited
    lowest = visited
    for radius in np.geomspace(0.5, 0.02, 10):
        moves = radius * rng.standard_normal((64, space.dim)) * rng.random((64, 1))
        tried = np.concatenate([lowest, space.place(space.unit(lowest[0]) + moves)])
        lowest = tried[[model.predict(space.unit(tried)).argmin()]]
    trusted = surface.residual_misfit < 0.5 and model.has_products
    return np.insert(visited, 0 if trusted else 1, lowest[0], axis=0)


def _critical_value(intervals: int, dof: int) -> float:
    return -float(scipy.special.stdtrit(dof, (1 - _CONFIDENCE) / (2 * intervals)))


def _best_point(point: Floats, estimate: float, centre: float, margin: float) -> BestPoint:
    low, high = float(centre - margin), float(centre + margin)
    return BestPoint(tuple(point.tolist()), min(max(float(estimate), low), high), low, high)
