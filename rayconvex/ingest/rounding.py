"""Estimate how far saved numbers may be from the true ones, from the digits that they have.

Only the values are used, never their spelling, so that CSV, Excel and a DataFrame agree.
"""

import numpy as np

from rayconvex.arrays import EPSILON, Floats, Ints

#: Numbers of at most this many significant digits, such as 0.125, were chosen and not rounded.
SHORT_DIGITS = 3
_ALL_DIGITS = 15


def rounding_error(values: Floats, trust_short: bool = True) -> float:
    """Half a unit in the last saved digit; 0 for integers and, if trusted, for short numbers."""
    sizes = np.unique(np.abs(values))
    sizes = sizes[sizes > 1e-290]
    if (sizes % 1 == 0).all():
        return 0.0
    single = 0.0
    if _is_single_precision(sizes):
        single = float(np.spacing(np.float32(sizes[-1])))
        sizes = sizes.astype(np.float32).astype(str).astype(np.float64)
    exponents = np.floor(np.log10(sizes)).astype(np.int64)
    digits = _significant_digits(sizes / 10.0**exponents)
    most = int(digits.max())
    if most <= SHORT_DIGITS and trust_short:
        return 0.0
    # The last place with fixed decimals, or with fixed significant digits.
    # The coarser one that fits every value is the likelier.
    fixed_decimals = np.full(len(sizes), (exponents - digits + 1).min())
    significant = exponents - most + 1
    places = significant if significant.sum() > fixed_decimals.sum() else fixed_decimals
    rounded = digits > np.clip(most - 2, min(1, most - 1), SHORT_DIGITS)
    return max(0.5 * 10.0 ** int(places[rounded].max()), single if most > 6 else 0.0)


def last_digit(values: Floats) -> float:
    """The finest decimal place that any value uses, such as 0.01; at most 1."""
    sizes = np.unique(np.abs(values))
    sizes = sizes[sizes > 1e-290]
    exponents = np.floor(np.log10(sizes)).astype(np.int64)
    places = exponents - _significant_digits(sizes / 10.0**exponents) + 1
    return float(10.0 ** int(places.min(initial=0)))


def response_resolution(values: Floats) -> float:
    """The rounding error of observed values. A few steps, as in 1000.1 and 1000.2, are exact."""
    error = rounding_error(values)
    return error if error <= np.ptp(values) / 100 else 0.0


def coordinate_tolerance(points: Floats) -> Floats:
    """The rounding error of each column of (r, d) points."""
    tolerance = np.zeros(points.shape[1])
    if (np.ptp(points, axis=0) > 0).sum() > 1:  # Rounding cannot take a point off a lone axis.
        for axis, column in enumerate(points.T):
            levels = np.unique(column)
            if not evenly_spaced(levels):
                error = rounding_error(levels)
                # 1000.1, 1000.2 and 1000.5 are long, but as exact as 1, 2 and 5.
                if error <= min(np.median(np.diff(levels)) / 25, np.ptp(levels) / 2000):
                    tolerance[axis] = error
    return tolerance


def evenly_spaced(levels: Floats) -> bool:
    """Whether sorted levels have equal gaps. Rounding then cannot change their geometry."""
    return len(levels) < 3 or np.ptp(np.diff(levels)) <= 8 * EPSILON * np.abs(levels).max()


def look_chosen(levels: Floats) -> bool:
    """Whether levels look chosen and not rounded: evenly spaced, in quarters, or 1, 2, 5, 10."""
    in_series = (float(f"{level:.12e}".partition("e")[0]) in (0, 1, 2, 5) for level in abs(levels))
    return evenly_spaced(levels) or not (levels % 0.25).any() or all(in_series)


def coarse_tolerance(points: Floats) -> Floats:
    """Each column's rounding error if short numbers were rounded too; 0 above 1% of its range."""
    errors = np.array([rounding_error(column, trust_short=False) for column in points.T])
    return np.where(errors <= np.ptp(points, axis=0) / 100, errors, 0.0)


def _significant_digits(mantissas: Floats) -> Ints:
    """How many digits each number between 1 and 10 needs."""
    digits = np.full(len(mantissas), _ALL_DIGITS)
    for count in range(_ALL_DIGITS - 1, 0, -1):
        scaled = mantissas * 10.0 ** (count - 1)
        digits[np.abs(scaled - np.rint(scaled)) <= 4 * EPSILON * scaled] = count
    return digits


def _is_single_precision(sizes: Floats) -> bool:
    """Whether these are float32 values, either exactly or as their shortest digits."""
    if sizes[-1] > 1e38:
        return False
    sample = sizes[:: len(sizes) // 200 + 1]
    narrow = sample.astype(np.float32)
    if (narrow == sample).all():
        return bool((sizes.astype(np.float32) == sizes).all())
    digits = _significant_digits(sample / 10.0 ** np.floor(np.log10(sample)))
    return bool(digits.max() > 7 and (narrow.astype(str).astype(np.float64) == sample).all())
