"""Inequalities of the cone: a point's value is at most a weighted mean of others' values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.geometry import slacks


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
