"""The least and greatest values of many short rows, on which NumPy is slow."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.compiled import compiled_in_place


def row_ranges(values: Floats) -> Floats:
    """The (2, m) least and greatest of each row."""
    ranges = np.empty((2, len(values)))
    _fill_ranges(values, ranges)
    return ranges


def magnitudes(values: Floats) -> Floats:
    """The largest absolute value of each row."""
    low, high = row_ranges(values)
    largest: Floats = np.maximum(-low, high)
    return largest


def value_range(values: Floats, count: int) -> tuple[float, float]:
    """The least and greatest of the first `count`, in two runs that do not wait for each other."""
    low = high = other_low = other_high = values[count - 1]
    for v in range(0, count - 1, 2):
        low, high = min(low, values[v]), max(high, values[v])
        other_low, other_high = min(other_low, values[v + 1]), max(other_high, values[v + 1])
    return min(low, other_low), max(high, other_high)


def _fill_ranges_in_numpy(values: Floats, ranges: Floats) -> None:
    columns = np.ascontiguousarray(values.T)
    ranges[:] = columns.min(axis=0), columns.max(axis=0)


@compiled_in_place(lambda values, _: 5e-6 + 2e-9 * values.size, _fill_ranges_in_numpy)
def _fill_ranges(values: Floats, ranges: Floats) -> None:
    for row in range(len(values)):
        ranges[0, row], ranges[1, row] = value_range(values[row], values.shape[1])
