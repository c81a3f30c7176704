"""Values on so large a common offset that double precision can hardly hold their differences."""

import numpy as np

from rayconvex.arrays import EPSILON, Floats


def offset_hides_shape(means: Floats) -> bool:
    """Whether the means differ, but so little beside their size that few digits show how."""
    last_digits = 6 * EPSILON * float(np.abs(means).max())
    return bool(last_digits < np.ptp(means) < 2e4 * last_digits)


def widest_tie(means: Floats) -> float:
    """The most that rounding may excuse. On a huge offset it would otherwise excuse any shape."""
    return float(np.ptp(means)) / 100 if offset_hides_shape(means) else np.inf
