"""Inequalities of the cone: a point's value is at most a weighted mean of others' values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.compiled import compiled


@dataclass(frozen=True)
class Inequalities:
    """K inequalities g[points[k]] ≤ Σ weights[k] g[others[k]]. Short rows end in zero weights."""

    points: Ints
    others: Ints
    weights: Floats

    @classmethod
    def join(cls, parts: Sequence["Inequalities"]) -> "Inequalities":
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

    def first_rows(self) -> Ints:
        """The rows at which each distinct inequality first appears."""
        support = np.sort(np.where(self.weights > 1e-12, self.others, -1), axis=1)
        _, first = np.unique(np.column_stack([self.points, support]), axis=0, return_index=True)
        return np.sort(first)

    def slack(self, values: Floats) -> Floats:
        """How far each holds, for values of shape (r,) or (r, q). Negative is violated."""
        columns = np.array(values[:, None] if values.ndim == 1 else values, order="C")
        slack = _slack(self.points, self.others, self.weights, columns)
        return slack.reshape(len(self), *values.shape[1:])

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
            total = (np.abs(self.slack(factor)) ** order).sum(axis=1)
        else:
            total = np.abs(self.weights.sum(axis=1) * factor[self.points]) ** order
            total += (np.abs(self.weights * factor[self.others]) ** order).sum(axis=1)
        return np.asarray(total ** (1 / order))

    def hold(self, values: Floats, tolerances: Floats) -> Bools:
        """Whether each row of (m, r) values meets them all."""
        return _hold(self.points, self.others, self.weights, values, tolerances)

    def interval(
        self, origin: Floats, tolerance: float, directions: Floats, tolerances: Floats
    ) -> Floats:
        """The (m, 2) ends of the steps along each direction for which they all hold."""
        slack = self.slack(origin)
        slack[np.abs(slack) <= tolerance] = 0
        return _interval(self.points, self.others, self.weights, slack, directions, tolerances)


@compiled
def _slack(points: Ints, others: Ints, weights: Floats, values: Floats) -> Floats:
    slack = np.zeros((len(points), values.shape[1]))
    for row in range(len(points)):
        for term in range(others.shape[1]):
            weight, own, other = weights[row, term], points[row], others[row, term]
            for column in range(values.shape[1]):
                slack[row, column] += weight * (values[other, column] - values[own, column])
    return slack


@compiled
def _hold(points: Ints, others: Ints, weights: Floats, values: Floats, tolerances: Floats) -> Bools:
    inside = np.ones(len(values), np.bool_)
    for sample in range(len(values)):
        for row in range(len(points)):
            own, slack = values[sample, points[row]], 0.0
            for term in range(others.shape[1]):
                slack += weights[row, term] * (values[sample, others[row, term]] - own)
            if slack < -tolerances[sample]:
                inside[sample] = False
                break
    return inside


@compiled
def _interval(
    points: Ints,
    others: Ints,
    weights: Floats,
    slack: Floats,
    directions: Floats,
    tolerances: Floats,
) -> Floats:
    ends = np.empty((len(directions), 2))
    for sample in range(len(directions)):
        low, high, tolerance = -np.inf, np.inf, tolerances[sample]
        for row in range(len(points)):
            own, rate = directions[sample, points[row]], 0.0
            for term in range(others.shape[1]):
                rate += weights[row, term] * (directions[sample, others[row, term]] - own)
            step = -slack[row] / rate
            # Selections, not branches: the sign of the rate is a coin toss.
            low = max(low, step if rate > tolerance else -np.inf)
            high = min(high, step if rate < -tolerance else np.inf)
            if slack[row] < 0 and abs(rate) <= tolerance:
                low, high = np.inf, -np.inf
            if low > high:
                break
        ends[sample, 0], ends[sample, 1] = low, high
    return ends
