"""Values at points, weighted for least squares."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class TrainingData:
    """Mean values at points in unit coordinates."""

    points: Floats
    values: Floats
    weights: Floats
    #: Neighbouring rows with one number here shared their random numbers. None if no rows did.
    groups: Ints | None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def dof(self) -> int:
        """The number of rows, less one for each group's own level."""
        return len(self) - (0 if self.groups is None else len(self._starts(self.groups)))

    def part(self, rows: Bools) -> "TrainingData":
        """The rows that are flagged."""
        groups = None if self.groups is None else self.groups[rows]
        return TrainingData(self.points[rows], self.values[rows], self.weights[rows], groups)

    def whiten(self, columns: Floats) -> Floats:
        """Weight (n, k) columns, and take out each group's level, which is shared noise."""
        weights = self.weights.astype(columns.dtype)[:, None]
        if self.groups is not None:
            starts = self._starts(self.groups)
            levels = np.add.reduceat(weights * columns, starts) / np.add.reduceat(weights, starts)
            columns = columns - np.repeat(levels, np.diff(starts, append=len(self)), axis=0)
        whitened: Floats = columns * np.sqrt(weights)
        return whitened

    def totals(self, columns: Floats) -> Floats:
        """The sums of (n, k) columns over each group. Different groups are independent."""
        if self.groups is None:
            return columns
        return np.add.reduceat(columns, self._starts(self.groups))

    @staticmethod
    def _starts(groups: Ints) -> Ints:
        return np.flatnonzero(np.diff(groups, prepend=groups[:1] - 1))
