"""Axes for quantities that span many powers of ten. They are drawn as their log10."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats
from rayconvex.presentation.page.chart import FAINT, Axis, Mark, Rule, round_ticks


def log10(values: ArrayLike) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log10(values), dtype=float)


def log_axis(label: str, logs: Floats) -> Axis:
    """An axis for these finite log10 values, whose ticks give the values themselves."""
    if not len(logs):
        return Axis(label)
    middle = (logs.min() + logs.max()) / 2
    low, high = min(logs.min() - 0.08, middle - 0.48), max(logs.max() + 0.08, middle + 0.48)
    if high - low < 2.7:
        factors = (1, 2, 5) if high - low < 1.7 else (1, 3)
        powers = range(math.floor(low), math.ceil(high))
        values = [factor * 10.0**power for power in powers for factor in factors]
    else:
        values = [10.0**power for power in round_ticks(low, high, 6, whole=True)]
    return Axis(label, (low, high), {math.log10(value): f"{value:g}" for value in values})


class ProbabilityAxis:
    """Heights for log10 probabilities: linear, or logarithmic with 0 drawn along the bottom."""

    def __init__(self, typical: ArrayLike, drawn: Sequence[Floats]) -> None:
        """The scale is logarithmic if a `typical` value is tiny, or one `drawn` is far above 1."""
        values = np.concatenate([np.ravel(part) for part in drawn])
        finite = values[np.isfinite(values)]
        self._top, lowest = finite.max(initial=0.0), finite.min(initial=-1.0)
        usual = np.asarray(typical)
        self.logarithmic = bool((usual[np.isfinite(usual)] < -3).any() or self._top > 0.7)
        self._lowest, self._has_zero = lowest, bool(np.isneginf(values).any())
        self._zero = lowest - 0.12 * (self._top - lowest)

    def heights(self, logs: Floats) -> Floats:
        return np.maximum(logs, self._zero) if self.logarithmic else 10**logs

    def axis(self) -> Axis:
        bottom, top, ticks = 0.0, 10 ** min(self._top, 1), None
        if self.logarithmic:
            bottom, top = self._zero if self._has_zero else self._lowest, self._top
            powers = round_ticks(self._lowest, top, 5, whole=True)
            ticks = {power: f"1e{power:.0f}" if power else "1" for power in powers}
            if self._has_zero:
                ticks[bottom] = "0"
        room = 0.04 * (top - bottom)
        label = "probability, log scale" if self.logarithmic else "probability"
        return Axis(label, (bottom - room, top + room), ticks)

    def rules(self) -> list[Mark]:
        """A line that sets 0 apart from the logarithms, and one at 1 if something exceeds it."""
        levels = [(self._zero + self._lowest) / 2] * (self.logarithmic and self._has_zero)
        levels += [0 if self.logarithmic else 1] * bool(self._top > 1e-9)
        return [Rule([], level, FAINT, width=0.8, dashed=True) for level in levels]
