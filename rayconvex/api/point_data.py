"""Turn one group's observations or summaries into what the pooled test takes."""

from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.ingest.log.noise import Data
from rayconvex.ingest.log.observations import Observations
from rayconvex.ingest.log.summaries import Summaries
from rayconvex.notices import Notice
from rayconvex.pooling.data import PointData, skewness
from rayconvex.question import Question

#: A table with few replicates keeps at most this many points: of one input, and of several.
MAX_POINTS = 20_000, 3_000


def point_data(data: Data, question: Question) -> PointData:
    """The values at each point, times the sign of the question's shape.

    Of paired data, only the complete replications count, and each one's own level is no noise.
    """
    sign, limits = question.shape.sign, question.response_range
    width = limits[1] - limits[0] if limits else None
    if isinstance(data, Summaries):
        counts = data.counts.astype(float)
        return PointData(sign * data.means, counts, data.deviations**2, width=width)
    data = data.only_complete() if data.paired else data
    values, counts = sign * data.values, data.counts.astype(float)
    means, known = _means(data.point, values, data.noise_sd)
    residuals, replications = values - means[data.point], None
    if data.paired:
        replications = sign * data.rows(0, data.replications)
        residuals -= (np.bincount(data.replication, residuals) / len(means))[data.replication]
    variances = np.bincount(data.point, residuals**2) / np.maximum(counts - 1, 1)
    skew = skewness(residuals[counts[data.point] > 2])
    return PointData(means, counts, variances, skew, known, replications, width, data.resolution)


def thinned(data: Observations, question: Question) -> Observations:
    """The values at a random choice of the points, with a notice, if there are too many.

    A grid is left whole if the question needs it: for its cells, or for its lines with `along`.
    """
    count = len(data.points)
    limit = MAX_POINTS[int((np.ptp(data.points, axis=0) > 0).sum() > 1)]
    if count <= limit or question.along or question.shape.contrasts.shape[1] > 3:
        return data
    chosen = np.random.default_rng(0).permutation(count) < limit
    kept = chosen[data.point]
    return replace(
        data,
        points=data.points[chosen],
        point=(chosen.cumsum() - 1)[data.point[kept]],
        replication=data.replication[kept],
        values=data.values[kept],
        noise_sd=None if data.noise_sd is None else data.noise_sd[kept],
        notices=(*data.notices, Notice("points_thinned", kept=limit, points=count)),
    )


def _means(point: Ints, values: Floats, deviations: Floats | None) -> tuple[Floats, Floats | None]:
    """Each point's mean and, if `deviations` are known, its variance. Precise values count more."""
    weights, origins = np.ones(len(values)), np.zeros(point.max() + 1)
    origins[point] = values  # Equal values then have exactly that mean.
    if deviations is not None:
        least = np.full(len(origins), np.inf)
        np.minimum.at(least, point, deviations)
        weights = np.divide(least[point], deviations, out=weights, where=deviations > 0) ** 2
    totals = np.bincount(point, weights)
    means = origins + np.bincount(point, weights * (values - origins[point])) / totals
    return means, None if deviations is None else least**2 / totals
