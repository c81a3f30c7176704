"""Say when the values at a point follow each other as the steps of a run do."""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.ingest.structure import place_within

_FEWEST, _MOST = 6, 300
#: The correlation must be at least this strong, and this many standard errors above chance.
_STRONG, _PLAIN = 0.3, 3.5


def serial_warning(point: Ints, values: Floats) -> str | None:
    """The values come in the order of the file."""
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
    return (
        "Each value at a point is much like the one before it (a serial correlation of "
        f"{min(correlation, 1):.2f}), as the steps of a run are. Steps are not replications, and "
        "make the answer too sure: name the columns with --run and --step, or give one value for "
        "each run. It is harmless if the rows were sorted by the result."
    )
