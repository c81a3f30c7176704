"""The calls of one search: how they are asked for, and what they showed about the noise.

Every part of a search is a generator of type `Steps`. It yields a `Batch` when it needs values, is
sent them, and returns its result. Parts call each other with `yield from`, and share one history.
"""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.batch import Batch
from rayconvex.policies.rounding import RoundingModel

Returned = TypeVar("Returned")
Steps: TypeAlias = Generator[Batch, Floats, Returned]


class CallHistory:
    """Numbers the replications, so that none is used twice, and counts the calls.

    A value is NaN if its call failed. For an opposite shape, such as concave, it is negated.

    Args:
        common: Whether the points that are compared share their random numbers.
        point_rounding: How far rounding can move a point, as a share of the box.
    """

    def __init__(self, common: bool, point_rounding: float = 0.0) -> None:
        self.common = common
        self.rounding = RoundingModel(point_rounding)
        self.calls = self.failures = 0
        #: The calls that were spent on the bound.
        self.bound_calls = 0
        #: The first value at each point that was visited, in the order of the visits.
        self.first_values: dict[bytes, float] = {}
        self._drew = False
        self._changed_values = 0
        self._replications = 0

    @property
    def deterministic(self) -> bool:
        """Whether no call has drawn a random number, or changed a point's value."""
        return self.calls > 0 and not (self._drew or self._changed_values)

    @property
    def shares_noise(self) -> bool:
        """Whether the calls of one replication may have noise in common."""
        return self.common and not self.deterministic

    @property
    def seldom_ties(self) -> bool:
        """Whether most calls at a known point have given a new value."""
        return 2 * self._changed_values > self.calls - len(self.first_values)

    @property
    def explored(self) -> int:
        """The calls that were not spent on the bound."""
        return self.calls - self.bound_calls

    def record(self, points: Floats, values: Floats, drew: bool) -> None:
        """Count some calls that were made. `drew` says whether any drew a random number."""
        self.calls += len(values)
        self.failures += int(np.isnan(values).sum())
        self._drew |= drew
        for point, value in zip(points, values.tolist(), strict=True):
            first = self.first_values.setdefault(point.tobytes(), value)
            self._changed_values += abs(first - value) > 0
        self.rounding.observe(values)

    def call_once(self, points: Floats, group: int) -> Steps[tuple[Floats, Ints]]:
        """One value at each point, and its replication, which `group` points in a row may share."""
        group = group if self.common else 1
        replications = np.repeat(self._fresh(-(-len(points) // group)), group)[: len(points)]
        return (yield from self._call(points, replications, False)), replications

    def replicate(self, stencils: Floats, common: bool, again: bool) -> Steps[Floats]:
        """The (n, k) values of one fresh replication of each of some (n, k, d) stencils.

        With `common`, a stencil's points share their random numbers. A deterministic function is
        called at a known point only with `again`.
        """
        count, size, dim = stencils.shape
        numbers = np.repeat(self._fresh(count), size) if common else self._fresh(count * size)
        values = yield from self._call(stencils.reshape(-1, dim), numbers, again)
        return values.reshape(count, size)

    def _fresh(self, count: int) -> Ints:
        self._replications += count
        return np.arange(self._replications - count, self._replications)

    def _call(self, points: Floats, replications: Ints, again: bool) -> Steps[Floats]:
        """Ask for the values that are not known, and for each of them only once."""
        recall = self.deterministic and not again
        values = np.full(len(points), np.nan)
        firsts: dict[tuple[bytes, int], int] = {}
        sources = np.arange(len(points))
        for row, replication in enumerate(replications.tolist()):
            key = points[row].tobytes()
            if recall and key in self.first_values:
                values[row] = self.first_values[key]
            else:
                sources[row] = firsts.setdefault((key, 0 if recall else replication), row)
        if rows := list(firsts.values()):
            values[rows] = yield Batch(points[rows], replications[rows])
        answers: Floats = values[sources]
        return answers
