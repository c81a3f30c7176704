"""How large an excess the rounding of a function's values can give by itself."""

import numpy as np

from rayconvex.arrays import EPSILON, Floats
from rayconvex.verdict.rounding import SINGLE_PRECISION, rounding_step

# A value is the end of many operations, each of which rounds.
_OPERATIONS = 64
# The different values from which the precision is judged.
_ENOUGH = 300
_SLIGHT = 1e-4


class RoundingModel:
    """Learns from the first values whether they are doubles, singles or printed decimals.

    `point_rounding` is how far rounding can move a point, as a share of the box.
    """

    def __init__(self, point_rounding: float) -> None:
        self._point_rounding = point_rounding
        self._seen = np.empty(0)
        self._relative = self._typical = self._spread = 0.0
        self._decimals: int | None = None
        self._digits: int | None = None
        self._floor = 0.0

    def could_cause(self, excess: float) -> bool:
        """Whether an excess is so slight that rounding inside the function could be its cause."""
        return excess < _SLIGHT * self._spread

    def within_single_precision(self, excess: float, values: Floats) -> bool:
        """Whether values that were single-precision at some stage could be off by an excess."""
        size = max(float(abs(values).max()), self._typical)
        return excess < max(4 * SINGLE_PRECISION * size, 8 * rounding_step(self._seen))

    def learn(self, excess: float) -> None:
        """Note an excess that turned out to be rounding."""
        self._floor = max(self._floor, 4 * excess)

    def observe(self, values: Floats) -> None:
        """Judge the precision again, with some more values."""
        if len(self._seen) >= _ENOUGH:
            return
        seen = self._seen = np.union1d(self._seen, values[abs(values) > 0])
        if not len(seen):
            return
        self._typical, self._spread = float(np.median(abs(seen))), float(np.ptp(seen))
        # Counts and simple fractions are exact in any precision, so they show nothing.
        plain = (seen * 16 % 1 == 0).all() and self._typical < 2**20
        with np.errstate(over="ignore"):
            single = not plain and (seen.astype(np.float32) == seen).all()
        self._relative = SINGLE_PRECISION if single else _OPERATIONS * EPSILON
        self._decimals = self._digits = None
        if not plain:
            leading = 10 ** np.floor(np.log10(abs(seen)).clip(min=-300))
            self._decimals, self._digits = _decimals(seen), _decimals(seen / leading)
            # If small values have no more decimals than large ones, the decimals are what is fixed.
            if self._digits is not None and self._decimals is not None:
                fixed = leading.max() * 10.0 ** (self._decimals - self._digits) < 1.5
                self._digits = None if fixed else self._digits

    def tolerance(self, values: Floats, deviations: Floats) -> Floats:
        """The excess that rounding can give, where a contrast's absolute weights add up to 2.

        `values` are (n, k) means at some stencils, and `deviations` those of their excess.
        """
        largest = abs(values).max(axis=1)
        # Terms as large as the typical value may cancel in a small one.
        size = np.maximum(largest, self._typical)
        change = np.maximum(np.ptp(values, axis=1), min(self._spread, self._typical))
        unit = np.zeros(len(values))
        if self._digits is not None:
            unit = 10 ** (np.floor(np.log10(largest.clip(min=1e-290))) - self._digits)
        elif self._decimals:
            unit += 10.0**-self._decimals
        # Noise averages a last digit out. A few coarse values are the function, not its rounding.
        unit *= (deviations < unit) & (30 * unit <= self._spread)
        arithmetic = self._relative * size + _OPERATIONS * self._point_rounding * change
        tolerance: Floats = arithmetic + unit + self._floor
        return tolerance


def _decimals(numbers: Floats) -> int | None:
    """The decimals that hold all these numbers, if that is fewer than a double has."""
    for decimals in range(min(int(13 - np.log10(abs(numbers).max())), 300)):
        scaled = numbers * 10.0**decimals
        if (abs(scaled - np.round(scaled)) <= 4 * EPSILON * abs(scaled)).all():
            return decimals
    return None
