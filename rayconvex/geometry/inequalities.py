"""Linear inequalities on the values at a design's points, stored sparsely."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.geometry import slacks

# Numbers that `spreads` holds in memory at once.
_MOST_NUMBERS = 2**22


@dataclass(frozen=True)
class Inequalities:
    """K inequalities Σ weights[k] (g[others[k]] − g[points[k]]) ≥ 0, whose left side is the slack.

    Any contrast has this form, as its coefficients add up to 0. For convexity, the weights are
    those of a chord or simplex about the point. A row names a point twice only with a weight of 0.
    """

    points: Ints
    others: Ints
    weights: Floats

    @classmethod
    def of_contrast(cls, rows: Ints, contrast: Floats) -> "Inequalities":
        """That `contrast` @ g[rows[k]] ≤ 0, for (K, t) rows and t coefficients that add up to 0.

        The coefficients of a repeated point are added, and rows in which all cancel are left out.
        """
        coefficients = np.tile(contrast, (len(rows), 1))
        for first, second in combinations(range(len(contrast)), 2):
            same = rows[:, first] == rows[:, second]
            coefficients[same, first] += coefficients[same, second]
            coefficients[same, second] = 0
        order = np.argsort(-coefficients, axis=1, kind="stable")
        kept = coefficients.any(axis=1)
        rows = np.take_along_axis(rows, order, axis=1)[kept]
        coefficients = np.take_along_axis(coefficients, order, axis=1)[kept]
        return cls(rows[:, 0].copy(), rows[:, 1:].copy(), 0.0 - coefficients[:, 1:])

    @classmethod
    def join(cls, parts: Sequence["Inequalities"]) -> "Inequalities":
        """All of them, in order. Short rows are padded with weights of 0."""
        parts = [part for part in parts if len(part)]
        if len(parts) == 1:
            return parts[0]
        count = sum(len(part) for part in parts)
        width = max((part.others.shape[1] for part in parts), default=2)
        joined = cls(
            np.zeros(count, np.int64), np.zeros((count, width), np.int64), np.zeros((count, width))
        )
        start = 0
        for part in parts:
            rows, columns = slice(start, start + len(part)), slice(part.others.shape[1])
            joined.points[rows] = part.points
            joined.others[rows, columns] = part.others
            joined.weights[rows, columns] = part.weights
            start += len(part)
        return joined

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Inequalities":
        return Inequalities(self.points[rows], self.others[rows], self.weights[rows])

    def renumbered(self, rows: Ints) -> "Inequalities":
        """The same inequalities in a larger design, in which their point i is `rows[i]`."""
        return Inequalities(rows[self.points], rows[self.others], self.weights)

    def as_contrasts(self) -> tuple[list[int], Floats]:
        """The k points that they involve, and the (K, k) coefficients of their negated slacks."""
        points, slacks = self.terms()
        involved = list(dict.fromkeys(points[slacks != 0].tolist()))
        contrasts = -(slacks[:, :, None] * (points[:, :, None] == involved)).sum(axis=1)
        # A chord's weights add up to 1 only to within rounding.
        return involved, np.where(np.abs(contrasts - 1) < 1e-12, 1.0, contrasts)

    def terms(self) -> tuple[Ints, Floats]:
        """Each one's points, its own first, and their coefficients in its slack: both (K, t)."""
        own = -self.weights.sum(axis=1, keepdims=True)
        return np.hstack([self.points[:, None], self.others]), np.hstack([own, self.weights])

    def tightest(self, values: Floats) -> "Inequalities":
        """For each of `points`, its inequality with the least slack at (r,) values."""
        if not len(self):
            return self
        slack, least = self.slack(values), np.full(len(values), np.inf)
        np.minimum.at(least, self.points, slack)
        rows = np.flatnonzero(slack == least[self.points])
        return self[rows[np.unique(self.points[rows], return_index=True)[1]]]

    def first_rows(self) -> Ints:
        """The rows at which each distinct inequality first appears."""
        support = np.sort(np.where(np.abs(self.weights) > 1e-12, self.others, -1), axis=1)
        keys = np.column_stack([self.points, support])
        order = np.lexsort(keys.T)  # Stable, so the first of equal rows stays first.
        first = np.ones(len(order), dtype=bool)
        first[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
        return np.sort(order[first])

    def slack(self, values: Floats) -> Floats:
        """How far each holds, for values of shape (r,) or (r, q). Negative is violated."""
        flat = values.ndim == 1
        columns = (values[:, None] if flat else values).copy()
        slack = np.zeros((len(self.points), columns.shape[1]))
        slacks.slack(self.points, self.others, self.weights, columns, slack)
        return slack[:, 0] if flat else slack

    def normals(self, factor: Floats) -> Floats:
        """The (K, q) rates of the slacks, for values factor @ x. An (r,) factor is a diagonal."""
        if factor.ndim == 2:
            return self.slack(factor)
        normals, rows = np.zeros((len(self), len(factor))), np.arange(len(self))
        np.add.at(normals, (rows[:, None], self.others), self.weights)
        normals[rows, self.points] -= self.weights.sum(axis=1)
        return normals * factor

    def spreads(self, factor: Floats, order: int = 2) -> Floats:
        """The norms of the rows of `normals`, without an r × r matrix for a diagonal."""
        if factor.ndim == 2:
            if len(self) > 1 and len(self) * factor.shape[1] > _MOST_NUMBERS:
                halves = self[: len(self) // 2], self[len(self) // 2 :]
                return np.concatenate([half.spreads(factor, order) for half in halves])
            total = (np.abs(self.slack(factor)) ** order).sum(axis=1)
        else:
            total = np.abs(self.weights.sum(axis=1) * factor[self.points]) ** order
            total += (np.abs(self.weights * factor[self.others]) ** order).sum(axis=1)
        return np.asarray(total ** (1 / order))

    def hold(self, values: Floats, tolerances: Floats) -> Bools:
        """Whether each row of (m, r) values meets them all."""
        inside = np.ones(len(values), np.bool_)
        if len(self):
            slacks.hold(self.points, self.others, self.weights, values, tolerances, inside)
        return inside

    def interval(
        self, origin: Floats, tolerance: float, directions: Floats, tolerances: Floats
    ) -> Floats:
        """The (m, 2) ends of the steps along each direction for which they all hold."""
        ends = np.empty((len(directions), 2))
        if not len(self):
            ends[:] = -np.inf, np.inf
            return ends
        slack, work = self.slack(origin), np.empty((len(origin) + 3, slacks.LANES))
        slack[np.abs(slack) <= tolerance] = 0
        slacks.interval(
            self.points, self.others, self.weights, directions, tolerances, slack, ends, work
        )
        return ends
