"""A group's observations as a log, in an order that does not depend on the order of the rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rayconvex.arrays import EPSILON, Bools, Floats, Ints
from rayconvex.ingest.keys import joint_ranks, ranks_of
from rayconvex.notices import Notice
from rayconvex.streams import Purpose, stream

if TYPE_CHECKING:
    from rayconvex.study import Study

_CHUNK_CELLS = 1_000_000


@dataclass(frozen=True)
class Observations:
    """Value k was seen at `points[point[k]]` in `replication[k]`. Sorted by replication."""

    points: Floats
    point: Ints
    replication: Ints
    values: Floats
    #: Whether the replications are real. If not, they only number the values at each point.
    paired: bool
    #: How far the values may be off through rounding.
    resolution: float
    notices: tuple[Notice, ...] = ()
    #: Each value's standard deviation, if it is known. The values are then never `paired`.
    noise_sd: Floats | None = None

    @property
    def counts(self) -> Ints:
        return np.bincount(self.point, minlength=len(self.points))

    @property
    def replications(self) -> int:
        return int(self.replication[-1]) + 1

    @property
    def complete(self) -> Bools:
        """Which replications have a value at every point."""
        return np.asarray(np.bincount(self.replication) == len(self.points))

    def only_complete(self) -> "Observations":
        kept = self.complete[self.replication]
        renumbered = np.arange(kept.sum()) // len(self.points)
        return replace(
            self, point=self.point[kept], replication=renumbered, values=self.values[kept]
        )

    def rows(self, start: int, stop: int) -> Floats:
        """Some replications as a (stop − start, r) array, masked if any cell is absent."""
        part = slice(*np.searchsorted(self.replication, [start, stop]))
        cells = self.replication[part] - start, self.point[part]
        values = np.zeros((stop - start, len(self.points)))
        absent = np.ones(values.shape, bool)
        values[cells], absent[cells] = self.values[part], False
        if absent.any():
            return np.ma.MaskedArray(values, absent)  # type: ignore[no-untyped-call]
        return values

    def feed(self, study: "Study", start: int, stop: int) -> None:
        """Give the study the replications from `start` to `stop`, cell by cell if they are
        unpaired.
        """
        if study.noise == "independent" or not self.paired:
            part = slice(*np.searchsorted(self.replication, [start, stop]))
            study.observe_cells(self.point[part], self.values[part])
        else:
            for chunk in self.chunks(start, stop):
                study.observe(chunk)

    def feed_all(self, study: "Study") -> None:
        self.feed(study, 0, self.replications)

    def chunks(self, start: int, stop: int) -> Iterator[Floats]:
        size = max(1, _CHUNK_CELLS // len(self.points))
        for first in range(start, stop, size):
            yield self.rows(first, min(first + size, stop))


def average_repeats(point: Ints, ids: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Average the values that share a point and an id. Returns points, replications and values."""
    size = point.max() + 1
    cell = ranks_of(ids) * size + point
    index = ranks_of(cell)
    counts = np.bincount(index)
    cells = np.zeros(len(counts), np.int64)
    cells[index] = cell
    # A sum depends on its order in the last digit.
    order = np.argsort(values) if counts.max() > 1 else slice(None)
    return cells % size, cells // size, np.bincount(index[order], values[order]) / counts


def number_at_random(point: Ints, *columns: Floats) -> tuple[Ints, Ints]:
    """Number each point's values in a fixed random order, whatever order they came in.

    Returns the order that sorts them by number, and their numbers in that order. Sorting by
    `columns` removes the order of the rows, and shuffling makes the first few a fair sample.
    """
    order = np.lexsort((*columns, point))[stream(0, Purpose.DESIGN).permutation(len(point))]
    order = order[np.argsort(point[order], kind="stable")]
    replication = np.arange(len(point)) - np.searchsorted(point[order], point[order])
    by_number = np.argsort(replication, kind="stable")
    return order[by_number], replication[by_number]


def distinct_points(coordinates: Sequence[Floats]) -> tuple[Floats, Ints]:
    """Return the sorted distinct points, and each row's place among them."""
    levels = [_levels(column) for column in coordinates]
    pairs = list(zip(levels, coordinates, strict=True))
    index = joint_ranks(np.searchsorted(known, column, "right") for known, column in pairs)
    rows = np.zeros(index.max() + 1, np.int64)
    rows[index] = np.arange(len(index))  # Any row of each point.
    points = [known[np.searchsorted(known, column[rows], "right") - 1] for known, column in pairs]
    return np.column_stack(points), index


def _levels(column: Floats) -> Floats:
    """The distinct values, counting 0.1 + 0.2 as 0.3."""
    values = np.unique(column)
    levels: Floats = values[np.r_[True, np.diff(values) > 4 * EPSILON * np.abs(values).max()]]
    return levels
