"""The skewness, the tails and the ties of the noise in some columns of numbers."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import EPSILON, Floats

# The profile is measured again whenever the data have grown by a fifth. So its cost for each
# replication stays level, and it does not depend on how the replications were handed over.
CHECKPOINTS = (0, 3, 5, 8, 12, *(round(15 * 1.2**step) for step in range(39)))


def checkpoint(count: int) -> int:
    """How many of `count` replications, from the first, the profile is measured on."""
    return CHECKPOINTS[bisect_right(CHECKPOINTS, count) - 1]


@dataclass(frozen=True)
class NoiseProfile:
    """Statistics of a table's columns. Each field has an entry for each column."""

    count: Floats
    deviation: Floats
    skewness: Floats
    kurtosis: Floats
    #: The largest squared residual, as a share of their sum.
    largest_share: Floats
    #: The largest distance from the median, in widths of the middle 80% of the values.
    outlier_ratio: Floats
    #: The median, or 0 where it ties with 0; and how many values do not tie with it.
    centre: Floats
    untied: Floats

    @classmethod
    def of(cls, table: Floats, tolerance: Floats) -> "NoiseProfile":
        """Measure (n, k) values, with NaN where there is none. Those within `tolerance` tie."""
        if not len(table):
            return cls(*np.zeros((8, table.shape[1])))
        columns = np.sort(table.T, axis=1)  # NaN goes last.
        absent = np.isnan(columns)
        count = len(table) - absent.sum(axis=1)
        ranks = count[:, None] * [1, 5, 9] // 10
        low, centre, high = columns[np.arange(len(columns))[:, None], ranks].T
        offsets = columns - centre[:, None]
        offsets[absent] = 0
        sizes, divisor = np.abs(offsets), np.maximum(count, 1)
        untied = (sizes > tolerance[:, None]).sum(axis=1)
        # In units of the largest offset, no power overflows. Ties alone leave residuals of 0.
        unit = np.where(untied > 0, sizes.max(axis=1), np.inf)
        offsets /= unit[:, None]
        offsets -= (offsets.sum(axis=1) / divisor)[:, None]
        offsets[absent] = 0
        squares = offsets * offsets
        scatter = squares.sum(axis=1)
        variance = np.where(untied > 0, scatter / divisor, 1.0)
        return cls(
            count.astype(np.float64),
            np.sqrt(scatter / np.maximum(count - 1, 1)) * np.where(untied > 0, unit, 0.0),
            (squares * offsets).sum(axis=1) / (divisor * variance**1.5),
            (squares * squares).sum(axis=1) / (divisor * variance**2),
            squares.max(axis=1) / (divisor * variance),
            np.divide(unit, high - low, out=np.zeros(len(unit)), where=high - low > 2 * tolerance),
            np.where(np.abs(centre) > tolerance, centre, 0.0),
            untied.astype(np.float64),
        )


def tie_tolerance(table: Floats, resolution: float = 0.0) -> Floats:
    """How far apart two values of each column may lie through rounding alone."""
    high = np.fmax.reduce(table, axis=0, initial=-np.inf)
    low = np.fmin.reduce(table, axis=0, initial=np.inf)
    width, size = np.maximum(high - low, 0), np.maximum(np.maximum(high, -low), 0)
    # Rounding that is not far below the noise is part of the noise.
    stated = np.minimum(2 * resolution, 1e-4 * width)
    tolerance: Floats = 64 * EPSILON * size + 1e-9 * width + stated
    return tolerance
