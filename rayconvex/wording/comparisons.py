"""Put a comparison into the user's own names and units."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.numerals import numeral, told_apart
from rayconvex.phrases import counted
from rayconvex.question import Question

# Past this many coordinates, a sentence gives a point by its row and its first few.
_MOST_COORDINATES = 6
# What a table can hold and still be read at a glance.
_MOST_INPUTS = 10


class ComparisonWriter:
    """Words comparisons among the rows of `points`: a design, or all that a search visited."""

    def __init__(self, points: Floats, question: Question) -> None:
        self._points, self._question = points, question.for_inputs(points.shape[1])
        widths = np.ptp(points, axis=0)
        self._axes = np.flatnonzero(widths)
        self._widths = widths[self._axes]
        # Enough digits to tell the points apart, however far they are from 0.
        levels = np.abs(points).max(axis=0)[self._axes] / self._widths
        self._digits = np.clip(np.log10(levels) + 5, 6, 17).astype(int).tolist()

    def worded(self, comparison: Comparison) -> Comparison:
        """The comparison with its sentence, and with a table if it needs one."""
        text = self._sentence(comparison, self._places([comparison.point, *comparison.others]))
        return self.tabulated(replace(comparison, text=text))

    def tabulated(self, comparison: Comparison) -> Comparison:
        """The comparison with a table of its points, if a sentence would run on."""
        if len(self._axes) < 3 or comparison.region:
            return comparison
        others, weights = comparison.others, np.array(comparison.weights)
        named = comparison.lettered_rows()
        kept = [place for place, row in enumerate(others) if row in named]
        letters = [named[others[place]] for place in kept]
        rows = [others[place] for place in kept if others[place] != comparison.point]
        rows.insert(int(len(rows) == 2), comparison.point)  # A chord's point is between its ends.
        headings = [named[row] for row in rows]

        spans = np.ptp(self._points[[comparison.point, *others]], axis=0)[self._axes] / self._widths
        moving = np.flatnonzero(spans)
        shown = np.sort(moving[np.argsort(-spans[moving], kind="stable")[:_MOST_INPUTS]])
        table = [("", *headings), *((self._name(i), *self._values(rows, i)) for i in shown)]
        if len(others) > 2 and weights.min() >= 0:  # The corners of a simplex.
            table.append(("weight", "", *(f"{weight:.3g}" for weight in weights[kept])))
        if hidden := len(others) - len(kept):
            letters.append(counted(hidden, "lighter corner"))

        notes = []
        if len(moving) > len(shown):
            notes.append(f"Of the {len(moving):,} inputs that differ, these differ most.")
        fixed = np.flatnonzero(spans == 0)
        if len(fixed) > _MOST_INPUTS:
            notes.append(f"They agree in the other {len(fixed):,} inputs.")
        elif len(fixed):
            same = (f"{self._name(i)} = {self._values(rows, i)[0]}" for i in fixed)
            notes.append(f"At all of them, {', '.join(same)}.")
        headline = self._sentence(comparison, ["P", *letters])
        return replace(comparison, headline=headline, table=tuple(table), footnote=" ".join(notes))

    def _sentence(self, comparison: Comparison, places: Sequence[str]) -> str:
        shape = self._question.shape
        sign = 1 if comparison.excess >= 0 else -1
        side = "above" if sign == shape.sign else "below"
        ends = sorted([sign * comparison.low, sign * comparison.high])
        size = amount(abs(comparison.excess), *ends)
        return shape.describe(places, self._question.response, size, side)

    def _places(self, rows: list[int]) -> list[str]:
        whole = len(self._axes) <= _MOST_COORDINATES
        columns = [
            [f"{self._name(index)} = {value}" for value in self._values(rows, index)]
            for index in range(len(self._axes) if whole else 3)
        ]
        texts = [", ".join(parts) for parts in zip(*columns, strict=True)]
        if not whole:
            return [f"point {row} ({text}, ...)" for row, text in zip(rows, texts, strict=True)]
        return texts if len(self._axes) == 1 else [f"({text})" for text in texts]

    def _name(self, index: int) -> str:
        return self._question.names[int(self._axes[index])]

    def _values(self, rows: list[int], index: int) -> list[str]:
        return told_apart(self._points[rows, self._axes[index]].tolist(), self._digits[index])


def amount(size: float, low: float, high: float) -> str:
    """A size with its bounds. Bounds that only rounding keeps apart are left out."""
    if not (math.isfinite(low) or math.isfinite(high)):
        return f"{numeral(size)} (no bounds yet)"
    if high - low <= 1e-9 * size:
        return numeral(size)
    texts = told_apart([size, low, high])
    if math.isfinite(high - low):
        return f"{texts[0]} ({texts[1]} to {texts[2]})"
    return f"{texts[0]} ({f'at least {texts[1]}' if math.isfinite(low) else f'at most {texts[2]}'})"
