"""Put a comparison into the user's own names and units."""

from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.verdict.comparison import Comparison

# Past this many coordinates, a point is given by its row and its first few.
_MOST_COORDINATES = 6


class Wording:
    def __init__(
        self, points: Floats, names: Sequence[str] | None, response: str, shape: str
    ) -> None:
        dim = points.shape[1]
        if names is None:
            names = ["x"] if dim == 1 else [f"x{axis + 1}" for axis in range(dim)]
        if isinstance(names, str) or len(names) != dim:
            raise InputError(f"names is {names!r}. Give a list of {dim}, one for each coordinate.")
        self.shape = shape
        self._points, self._names, self._response = points, names, response
        widths = np.ptp(points, axis=0)
        self._axes = np.flatnonzero(widths)
        # Enough digits to tell the points apart, however far they are from 0.
        levels = np.abs(points).max(axis=0)[self._axes] / widths[self._axes]
        self._digits = np.clip(np.log10(levels) + 5, 6, 17).astype(int)

    def compare(self, inequality: Inequalities, excess: float, margin: float) -> Comparison:
        """Describe one inequality, whose point is `excess` on the wrong side."""
        used = np.flatnonzero(inequality.weights[0])
        used = used[np.lexsort(self._points[inequality.others[0, used]].T[::-1])]
        point, others = int(inequality.points[0]), inequality.others[0, used].tolist()
        places = [self._place(row) for row in others]
        between = (
            f"the chord from {places[0]} to {places[1]}"
            if len(places) == 2
            else f"the simplex of {', '.join(places[:-1])} and {places[-1]}"
        )
        side = "above" if (excess >= 0) == (self.shape == "convex") else "below"
        size = abs(excess)
        bounds = (
            f"{size - margin:.3g} to {size + margin:.3g}" if margin < np.inf else "no bounds yet"
        )
        text = (
            f"At {self._place(point)}, {self._response} lies {size:.3g} ({bounds}) "
            f"{side} {between}."
        )
        weights = tuple(inequality.weights[0, used].tolist())
        low, high = excess - margin, excess + margin
        return Comparison(point, tuple(others), weights, excess, low, high, text)

    def _place(self, row: int) -> str:
        whole = len(self._axes) <= _MOST_COORDINATES
        shown = slice(None if whole else 3)
        text = ", ".join(
            f"{self._names[axis]} = {self._points[row, axis]:.{digits}g}"
            for axis, digits in zip(self._axes[shown], self._digits[shown], strict=True)
        )
        if not whole:
            return f"point {row} ({text}, ...)"
        return text if len(self._axes) == 1 else f"({text})"
