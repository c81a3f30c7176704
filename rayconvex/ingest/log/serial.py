"""Detect serial correlation between the values at a point, as the steps of one run have."""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.ingest.keys import place_within
from rayconvex.notices import Notice

_FEWEST, _MOST = 6, 300
#: The correlation must be at least this strong, and this many standard errors above chance.
_STRONG, _PLAIN = 0.3, 3.5


def serial_notice(point: Ints, values: Floats) -> Notice | None:
    """A notice if neighbouring values are correlated. They must come in the file's order."""
    counts = np.bincount(point)
    length = min(int(np.median(counts)), _MOST)
    if length < _FEWEST:
        return None
    place = place_within(point)
    kept = (place < length) & (counts[point] >= length)
    series = np.zeros((length, len(counts)))
    series[place[kept], point[kept]] = values[kept]
    series = series[:, np.ptp(series, axis=0) > 1e-9 * np.abs(series).max(axis=0)]
    if not series.size or series.std(axis=0).min() < 1e-140:
        return None
    series = (series - series.mean(axis=0)) / series.std(axis=0)
    # Neighbouring rows are compared with all other pairs of rows. That holds under common random
    # numbers too, where the points' series are not separate evidence.
    likeness = series @ series.T / series.shape[1]
    pairs = likeness[np.triu_indices(length, 1)]
    correlation = float(np.diag(likeness, 1).mean() - pairs.mean())
    if correlation < max(_STRONG, _PLAIN * pairs.std() / np.sqrt(length - 1)):
        return None
    return Notice("serial_correlation", correlation=min(correlation, 1))
