"""A table's observations in a canonical order, with the rows that cannot be used counted aloud."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_missing
from rayconvex.ingest.points import distinct_points
from rayconvex.ingest.ranking import ranks_of
from rayconvex.ingest.roles import Roles
from rayconvex.ingest.rounding import response_resolution
from rayconvex.ingest.table import Table
from rayconvex.ingest.words import listed
from rayconvex.plurals import counted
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
    warnings: tuple[str, ...] = ()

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
        """Show the study some replications, in time that follows the values where it can."""
        if study.noise == "independent" or not self.paired:
            part = slice(*np.searchsorted(self.replication, [start, stop]))
            study._observe_cells(self.point[part], self.values[part])
        else:
            for chunk in self.chunks(start, stop):
                study.observe(chunk)

    def chunks(self, start: int, stop: int) -> Iterator[Floats]:
        size = max(1, _CHUNK_CELLS // len(self.points))
        for first in range(start, stop, size):
            yield self.rows(first, min(first + size, stop))


@dataclass(frozen=True)
class Numbers:
    """The chosen columns as numbers, read once for all groups."""

    table: Table
    roles: Roles
    inputs: list[Floats]
    #: A row for each of the table's, and a column for each response column.
    responses: Floats
    #: −1 where the id is missing.
    ids: Ints | None

    @classmethod
    def read(cls, table: Table, roles: Roles) -> "Numbers":
        inputs = [table.numbers(column) for column in roles.inputs]
        responses = np.column_stack([table.numbers(column) for column in roles.responses])
        ids = None
        if roles.replicate:
            ids = np.where(roles.replicate.where(is_missing), -1, roles.replicate.ranks)
        return cls(table, roles, inputs, responses, ids)

    def observations(self, rows: Ints) -> Observations:
        rows, warnings = self._usable(rows)
        points, point = distinct_points([column[rows] for column in self.inputs])
        row, column = np.nonzero(~np.isnan(self.responses[rows]))
        point, values = point[row], self.responses[rows[row], column]
        ids = column if self.roles.wide else None if self.ids is None else self.ids[rows]
        if self.roles.wide and (empty := len(rows) * len(np.unique(column)) - len(values)):
            warnings.append(f"Skipped {counted(empty, 'cell')} with no result.")
        resolution = response_resolution(values)
        paired = False
        if ids is not None:
            observed = len(values)
            point, replication, values = _average_repeats(point, ids, values)
            if len(values) < observed:
                warnings.append(
                    f"Averaged repeated values at the same point and replication: {observed:,} "
                    f"became {len(values):,}. If another column tells them apart, name it with "
                    "--inputs or --by."
                )
            paired = bool((np.bincount(replication)[replication] > 1).mean() > 0.5)
            if not paired:
                warnings.append(
                    "Most replication ids occur at only one point, as run numbers do, so values "
                    "at different points are taken as unrelated."
                )
        if not paired:
            point, replication, values = _number_at_random(point, values)
        return Observations(points, point, replication, values, paired, resolution, tuple(warnings))

    def _usable(self, rows: Ints) -> tuple[Ints, list[str]]:
        roles = self.roles
        response = "result" if roles.wide else roles.responses[0]
        gaps = [(response, np.isnan(self.responses[rows]).all(axis=1))]
        gaps += [(c, np.isnan(x[rows])) for c, x in zip(roles.inputs, self.inputs, strict=True)]
        if roles.replicate and self.ids is not None:
            gaps.append((roles.replicate, self.ids[rows] < 0))
        usable = np.ones(len(rows), bool)
        warnings = []
        for name, gap in gaps:
            if (gap & usable).any():
                warnings.append(f"Skipped {self.table.mention(rows[gap & usable])} with no {name}.")
            usable &= ~gap
        if not usable.any():
            raise InputError(
                f"No row of {self.table.source} has a value in each of {listed(roles.used)}. "
                "Fill in the results, or name other columns."
            )
        return rows[usable], warnings


def _average_repeats(point: Ints, ids: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    size = point.max() + 1
    cell = ranks_of(ids) * size + point
    index = ranks_of(cell)
    counts = np.bincount(index)
    cells = np.zeros(len(counts), np.int64)
    cells[index] = cell
    # A sum depends on its order in the last digit.
    order = np.argsort(values) if counts.max() > 1 else slice(None)
    return cells % size, cells // size, np.bincount(index[order], values[order]) / counts


def _number_at_random(point: Ints, values: Floats) -> tuple[Ints, Ints, Floats]:
    """Sorting removes the rows' order; shuffling then keeps the first few a fair sample."""
    order = np.lexsort((values, point))[stream(0, Purpose.DESIGN).permutation(len(values))]
    order = order[np.argsort(point[order], kind="stable")]
    point, values = point[order], values[order]
    replication = np.arange(len(point)) - np.searchsorted(point, point)
    order = np.argsort(replication, kind="stable")
    return point[order], replication[order], values[order]
