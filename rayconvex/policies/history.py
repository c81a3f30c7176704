"""The calls of one search: how they are asked for, and what they showed about the noise.

Every part of a search is a generator of type `Steps`. It yields a `Batch` when it needs values, is
sent them, and returns its result. Parts call each other with `yield from`, and share one history.
"""

from collections.abc import Generator
from itertools import chain
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.batch import Batch
from rayconvex.policies.rounding import RoundingModel
from rayconvex.policies.versions import LATEST, SearchVersion

Returned = TypeVar("Returned")
Steps: TypeAlias = Generator[Batch, Floats, Returned]


class PointSummary(NamedTuple):
    """The visited points, with their means and counts, and the variance pooled over them."""

    points: Floats
    means: Floats
    counts: Ints
    variance: float
    dof: int


class CallHistory:
    """Numbers the replications, so that none is used twice, and counts the calls.

    A value is NaN if its call failed. It is negated if the function is to be maximised.

    Args:
        common: Whether the points that are compared share their random numbers.
        point_rounding: How far rounding can move a point, as a share of the box.
        batch: The fewest calls that a request should have.
        version: The settings that all the parts follow.
    """

    def __init__(
        self,
        common: bool,
        point_rounding: float = 0.0,
        batch: int = 1,
        version: SearchVersion = LATEST,
    ) -> None:
        self.common, self.batch, self.version = common, batch, version
        self.rounding = RoundingModel(point_rounding)
        self.calls = self.failures = 0
        #: The calls that were spent on the bound.
        self.bound_calls = 0
        #: The values at each point that was visited, in the order of the visits.
        self.values: dict[bytes, list[float]] = {}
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
        return 2 * self._changed_values > self.calls - len(self.values)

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
            known = self.values.setdefault(point.tobytes(), [])
            known.append(value)
            self._changed_values += abs(known[0] - value) > 0
        self.rounding.observe(values)

    def summary(self) -> PointSummary:
        """The mean at each point at which a call has succeeded."""
        flat = np.fromiter(chain.from_iterable(self.values.values()), float)
        owners = np.repeat(np.arange(len(self.values)), [*map(len, self.values.values())])
        made = ~np.isnan(flat)
        rows, owners, counts = np.unique(owners[made], return_inverse=True, return_counts=True)
        means = np.bincount(owners, flat[made]) / counts
        dof = len(owners) - len(rows)
        variance = float(((flat[made] - means[owners]) ** 2).sum() / max(dof, 1))
        points = np.frombuffer(b"".join(self.values)).reshape(max(len(self.values), 1), -1)[rows]
        return PointSummary(points, means, counts, 0.0 if self.deterministic else variance, dof)

    def call_once(self, points: Floats, group: int) -> Steps[tuple[Floats, Ints]]:
        """One value at each point, and its replication, which `group` points in a row may share."""
        group = group if self.common else 1
        replications = np.repeat(self.fresh(-(-len(points) // group)), group)[: len(points)]
        return (yield from self._call(points, replications, False)), replications

    def replicate(self, stencils: Floats, common: bool, again: bool) -> Steps[Floats]:
        """The (n, k) values of one fresh replication of each of some (n, k, d) stencils.

        With `common`, a stencil's points share their random numbers. A deterministic function is
        called at a known point only with `again`.
        """
        count, size, dim = stencils.shape
        numbers = np.repeat(self.fresh(count), size) if common else self.fresh(count * size)
        values = yield from self._call(stencils.reshape(-1, dim), numbers, again)
        return values.reshape(count, size)

    def fresh(self, count: int) -> Ints:
        """The numbers of replications that were never used."""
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
            if recall and key in self.values:
                values[row] = self.values[key][0]
            else:
                sources[row] = firsts.setdefault((key, 0 if recall else replication), row)
        if rows := list(firsts.values()):
            values[rows] = yield Batch(points[rows], replications[rows])
        answers: Floats = values[sources]
        return answers
