"""How far a simulator that works in single precision may have moved its values.

Its values seldom show it, as any later step in double precision fills their last digits. Its
rounding errors repeat in every replication, so averaging does not remove them.
"""

import numpy as np

from rayconvex.arrays import EPSILON, Floats

#: The error of a short computation in single precision, as a share of the size of its terms.
SINGLE_PRECISION = 8 * float(np.finfo(np.float32).eps)
# The same error, in steps from one single-precision number to the next.
_STEPS = 8
_MOST_VALUES = 300
# Steps from this size up, such as halves and thirds, are more likely the function's own.
_SIMPLE_FRACTION = 2**-8


def possible_rounding(means: Floats, values: Floats) -> Floats:
    """For each of (r,) means, an error that single precision could explain.

    Terms as large as the other means may cancel in a small one. But an offset that all the means
    share may well be exact, so it counts only if some of the single `values` show its rounding.
    """
    sizes = np.abs(means)
    terms = np.maximum(sizes, np.quantile(sizes, 0.25)).clip(max=np.ptp(means))
    errors: Floats = np.maximum(SINGLE_PRECISION * terms, _STEPS * rounding_step(values))
    return errors


def rounding_step(values: Floats) -> float:
    """The spacing of values that look like single-precision ones, perhaps scaled or shifted since.

    It is 0 for any others, such as counts, prices in cents, or values with all their digits.
    """
    finite = values[np.isfinite(values)]
    distinct = np.unique(finite[:_MOST_VALUES])
    if len(distinct) < 3:
        return 0.0
    size, spread = float(np.abs(distinct).max()), float(np.ptp(distinct))
    step = _common_divisor(np.sort(np.diff(distinct)).tolist(), 4 * EPSILON * size)
    with np.errstate(over="ignore"):
        unchanged = bool((distinct.astype(np.float32) == distinct).all())
    short = abs(step - float(f"{step:.2g}")) <= 1e-6 * step  # As of counts and prices.
    # Scaling keeps the step's share of the values. A shift leaves it tiny beside their spread.
    scaled = 2**-26 * size <= step <= 2**-22 * size and (unchanged or not short)
    shifted = step < min(2**-13 * spread, _SIMPLE_FRACTION) and not short
    return step if scaled or shifted else 0.0


def _common_divisor(gaps: list[float], error: float) -> float:
    """Euclid's algorithm on rising numbers that are each off by `error`. 0 if there is none."""
    step, step_error = gaps[0], error
    for gap in gaps:
        larger, larger_error = gap, error
        while True:
            if step < 100 * step_error:
                return 0.0
            times = round(larger / step)
            rest, rest_error = abs(larger - times * step), larger_error + times * step_error
            if rest <= rest_error:
                break
            larger, larger_error, step, step_error = step, step_error, rest, rest_error
        if 100 * rest_error > step:  # So large an error would let any gap pass.
            return 0.0
        times = round(gap / step)
        step, step_error = gap / times, error / times
    return step
