"""A smooth fit that assumes no shape: a quadratic plus a Gaussian process."""

from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints

# The kernel's widths, per root of the number of inputs, which each span about [-1, 1].
_WIDTHS = 0.08, 0.16, 0.32, 0.64
# The process is kept to its leading eigenfunctions on some of the points, so time is linear.
_LANDMARKS, _EIGENFUNCTIONS = 256, 64
# Ridge penalties, as shares of the largest eigenvalue. The likelihood chooses one.
_PENALTIES = 10.0 ** np.arange(-10, 2.1, 0.5)


@dataclass(frozen=True)
class SmoothFit:
    #: The fitted function at all of the smoother's points.
    values: Floats
    #: At the rows that were fitted: the residuals, and the weight of each row in its own fit.
    residuals: Floats
    leverages: Floats


class Smoother:
    """Fits values at any subset of (r, d) points, whose coordinates are centred and scaled."""

    def __init__(self, points: Floats) -> None:
        count, dim = points.shape
        first, second = np.triu_indices(dim)
        terms = [np.ones((count, 1)), points, points[:, first] * points[:, second]]
        while len(terms) > 1 and sum(term.shape[1] for term in terms) > max(count / 6, 3):
            terms.pop()
        self._polynomial = np.hstack(terms)
        #: The points with skewed inputs spread out, so that one width serves all of their range.
        self.warped = np.column_stack([_spread_evenly(column) for column in points.T])
        self._bases = [_eigenfunctions(self.warped, width * dim**0.5) for width in _WIDTHS]

    def fit(self, rows: Ints, values: Floats, variances: Floats) -> SmoothFit:
        """Fit the `values` at `rows`, whose noise is in proportion to `variances`.

        The width and the penalty are those of the largest restricted likelihood.
        """
        scales = np.sqrt(variances)
        left, sizes, right = np.linalg.svd(
            self._polynomial[rows] / scales[:, None], full_matrices=False
        )
        kept = sizes > 1e-9 * sizes[0]
        trend, to_trend = left[:, kept], right[kept].T / sizes[kept]
        scaled = values / scales
        rest = scaled - trend @ (scaled @ trend)

        candidates = []
        for basis in self._bases:
            columns = basis[rows] / scales[:, None]
            largest = float((columns**2).sum(axis=0).max())
            columns -= trend @ (trend.T @ columns)
            levels, axes = np.linalg.eigh(columns.T @ columns)
            levels, penalties = np.maximum(levels, 0.0), largest * _PENALTIES[:, None]
            loadings = rest @ columns @ axes
            squares = rest @ rest - (loadings**2 / (levels + penalties)).sum(axis=1)
            costs = (len(rows) - trend.shape[1]) * np.log(np.maximum(squares, 1e-300))
            costs += np.log1p(levels / penalties).sum(axis=1)
            # A fit that nearly interpolates leaves nothing from which to measure the noise.
            dof = trend.shape[1] + (levels / (levels + penalties)).sum(axis=1)
            costs[:-1][dof[:-1] > 0.6 * len(rows)] = np.inf
            best = costs.argmin()
            candidates.append((costs[best], basis, columns, axes, levels + penalties[best]))
        _, basis, columns, axes, levels = min(candidates, key=lambda candidate: candidate[0])

        turned = columns @ axes
        process = basis @ (axes @ (rest @ turned / levels))
        polynomial = self._polynomial @ (to_trend @ ((scaled - process[rows] / scales) @ trend))
        leverages = (trend**2).sum(axis=1) + (turned**2 / levels).sum(axis=1)
        fitted = process + polynomial
        return SmoothFit(fitted, values - fitted[rows], np.minimum(leverages, 1 - 1e-6))


def uniform_ranks(values: Floats) -> Floats:
    """Ranks scaled to (-1, 1). Equal values share their mean rank."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((2 * counts.cumsum() - counts)[index] / len(values) - 1)


def _spread_evenly(values: Floats) -> Floats:
    """The input or a shifted logarithm of it, whichever is nearest to its ranks, standardised."""
    unit, ranks = (values - values.min()) / np.ptp(values), uniform_ranks(values)
    shifts = 10.0 ** -np.arange(0.5, 5.1, 0.5)[:, None]
    warps = np.vstack([unit, np.log(unit + shifts), -np.log(1 - unit + shifts)])
    warps = (warps - warps.mean(axis=1, keepdims=True)) / warps.std(axis=1, keepdims=True)
    return np.asarray(warps[(warps @ ranks).argmax()] / 3**0.5)


def _eigenfunctions(points: Floats, width: float) -> Floats:
    """Columns whose inner products approximate a Gaussian kernel (Nyström's method)."""
    landmarks = np.random.default_rng(0).permutation(len(points))[:_LANDMARKS]
    distances = scipy.spatial.distance.cdist(points, points[landmarks], "sqeuclidean")
    kernel = np.exp(distances / (-2 * width**2))
    levels, axes = np.linalg.eigh(kernel[landmarks])
    kept = np.flatnonzero(levels > 1e-10 * levels[-1])[-_EIGENFUNCTIONS:]
    return np.asarray(kernel @ (axes[:, kept] / np.sqrt(levels[kept])))
