"""Turn the chosen columns into each group's observations, with notices of what was left out."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_missing
from rayconvex.ingest.column import Column, combine
from rayconvex.ingest.keys import determines, distinct, joint_ranks
from rayconvex.ingest.limits import LARGEST, MAX_GROUPS
from rayconvex.ingest.log.averages import unmarked_averages
from rayconvex.ingest.log.confounders import Confounder, confounders, mixed_labels
from rayconvex.ingest.log.copies import copies_notice, surplus_copies
from rayconvex.ingest.log.observations import (
    Observations,
    average_repeats,
    distinct_points,
    number_at_random,
)
from rayconvex.ingest.log.serial import serial_notice
from rayconvex.ingest.log.summaries import Summaries, read_spreads, require_cells, summarise
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.ingest.rounding import response_resolution
from rayconvex.notices import Notice
from rayconvex.phrases import listed


@dataclass(frozen=True)
class Measurements:
    """The chosen columns as numbers, read once for all groups."""

    roles: ColumnRoles
    inputs: list[Floats]
    #: A row for each of the table's, and a column for each response column.
    responses: Floats
    #: Each row's replication, or else its run; −1 where the id is missing.
    ids: Ints | None
    #: For summaries: each row's standard deviation and count.
    spreads: tuple[Floats, Floats] | None
    #: Each row's known standard deviation.
    noise_sd: Floats | None

    @classmethod
    def read(cls, roles: ColumnRoles) -> "Measurements":
        table = roles.table
        inputs = [table.numbers(column) for column in roles.inputs]
        responses = np.column_stack([table.numbers(column) for column in roles.responses])
        ids = None
        if column := roles.replicate or roles.run:
            ids = np.where(column.where(is_missing), -1, column.ranks)
        summed = roles.statistics
        spreads = read_spreads(table, summed, responses[:, 0]) if summed else None
        return cls(roles, inputs, responses, ids, spreads, _known_deviations(roles, responses))

    def groups(self) -> list[Ints]:
        """The rows of each group, in the order of their labels."""
        group = combine(self.roles.by, len(self.responses))
        if group.max() >= MAX_GROUPS:
            raise InputError(
                f"{listed(self.roles.by)} gives {group.max() + 1:,} groups; the limit is "
                f"{MAX_GROUPS:,}. Group by a column with fewer values, or pick some with --where."
            )
        return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])

    def within(self, rows: Ints) -> "Measurements":
        """These measurements less any input that is empty in all of one group's `rows`."""
        kept = [i for i, values in enumerate(self.inputs) if not np.isnan(values[rows]).all()]
        if not self.roles.by or len(kept) in (0, len(self.inputs)):
            return self
        roles = replace(self.roles, inputs=tuple(self.roles.inputs[i] for i in kept))
        return replace(self, roles=roles, inputs=[self.inputs[i] for i in kept])

    def require_within(self, low: float, high: float) -> None:
        """Raise an `InputError` that names the first result outside this range."""
        outside = (self.responses < low) | (self.responses > high)
        if outside.any():
            row, place = np.argwhere(outside)[0]
            raise InputError(
                f"{self.roles.table.quote(row, self.roles.responses[place])} lies outside the "
                f"response range, {low:g} to {high:g}. Give one that holds every possible value."
            )

    def observations(self, rows: Ints) -> Observations | Summaries:
        """The log of one group's rows, without missing values, averages and copies."""
        rows, notices = self.usable(rows)
        points, point = distinct_points([column[rows] for column in self.inputs])
        huge = np.abs(self.responses[rows]) > LARGEST
        if huge.any():
            row, place = np.argwhere(huge)[0]
            raise InputError(
                f"{self.roles.table.quote(rows[row], self.roles.responses[place])} is too large to "
                "square. Change the units, which cannot change convexity."
            )
        if self.spreads:
            deviations, counts = (column[rows] for column in self.spreads)
            return summarise(points, point, self.responses[rows, 0], deviations, counts, notices)
        row, column = np.nonzero(~np.isnan(self.responses[rows]))
        if self.roles.wide and (empty := len(rows) * len(np.unique(column)) - len(row)):
            notices.append(Notice("empty_cells", count=empty))
        averages, notice = unmarked_averages(point[row], self.responses[rows[row], column])
        row, column = row[~averages], column[~averages]
        log = self._log(points, point[row], rows[row], column)
        replication = log.replication if log.paired else None
        found = [*notices, notice, *log.notices, copies_notice(log.point, replication, log.values)]
        return replace(log, notices=tuple(filter(None, found)))

    def _log(self, points: Floats, point: Ints, rows: Ints, columns: Ints) -> Observations:
        """Number the cells `responses[rows, columns]`: by their ids, if those link the points."""
        roles, values = self.roles, self.responses[rows, columns]
        noise_sd = None if self.noise_sd is None else self.noise_sd[rows]
        ids = columns if roles.wide else None if self.ids is None else self.ids[rows]
        resolution = response_resolution(values)
        notices = []
        explained = roles.had_steps or any(c.kind != "slope" for c in self.confounders)
        if not explained and (ids is None or distinct(point, ids) == len(values)):
            notices.append(serial_notice(point, values))
        if ids is not None and noise_sd is None:
            notices.append(self._repeats_notice(rows, joint_ranks([point, ids])))
            point, replication, values = average_repeats(point, ids, values)
            if (np.bincount(replication)[replication] > 1).mean() > 0.5:
                said = tuple(filter(None, notices))
                return Observations(points, point, replication, values, True, resolution, said)
            if roles.replicate or roles.wide:
                notices.append(Notice("ids_link_nothing"))
        surplus, notice = surplus_copies(point, values)
        kept = np.flatnonzero(~surplus)
        keys = [values[kept]] if noise_sd is None else [noise_sd[kept], values[kept]]
        order, replication = number_at_random(point[kept], *keys)
        kept = kept[order]
        said = tuple(filter(None, [*notices, notice]))
        noise_sd = None if noise_sd is None else noise_sd[kept]
        return Observations(
            points, point[kept], replication, values[kept], False, resolution, said, noise_sd
        )

    def _repeats_notice(self, rows: Ints, cell: Ints) -> Notice | None:
        """A notice if several values share a `cell`: the key of their point and id."""
        if distinct(cell) == len(cell):
            return None
        unused = (c for c in self.roles.unused[:200] if 1 < c.levels <= len(self.responses) / 2)
        apart = [
            column
            for column in unused
            if column.role != "output" and not determines(cell, column.codes[rows].astype(np.int64))
        ]
        return Notice(
            "repeats_averaged",
            within="replication" if self.roles.replicate or self.roles.wide else "run",
            before=len(cell),
            after=distinct(cell),
            columns=list(map(str, apart)),
        )

    @cached_property
    def confounders(self) -> list[Confounder]:
        """The unused columns that explain the variation within the points, over all groups."""
        roles = self.roles
        if roles.statistics or not roles.unused or np.isnan(self.responses).all():
            return []
        rows, column = np.nonzero(~np.isnan(self.responses))
        group = combine(roles.by, len(self.responses))
        point = joint_ranks([group, combine(roles.inputs, len(group))])
        ids = None
        if roles.wide or roles.replicate:
            labels = column if self.ids is None else self.ids[rows] + 1
            ids = joint_ranks([group[rows], labels])
            ids = ids if distinct(ids) * 2 <= len(ids) else None
        return confounders(roles, rows, point[rows], self.responses[rows, column], ids)

    def mixed_labels(self, rows: Ints, compared: list[int]) -> list[Notice]:
        """A notice if the `compared` points differ in an unused column of labels."""
        if not any(column.kind == "text" for column in self.roles.unused):
            return []
        rows = self.usable(rows)[0]
        point = distinct_points([column[rows] for column in self.inputs])[1]
        return mixed_labels(self.roles, rows, point, compared)

    def usable(self, rows: Ints) -> tuple[Ints, list[Notice]]:
        """The rows that have a result, every input and any id, and a notice for the others."""
        roles, table = self.roles, self.roles.table
        response = "result" if roles.wide else roles.responses[0]
        gaps = [(response, np.isnan(self.responses[rows]).all(axis=1))]
        gaps += [(c, np.isnan(x[rows])) for c, x in zip(roles.inputs, self.inputs, strict=True)]
        if (ids := roles.replicate or roles.run) and self.ids is not None:
            gaps.append((ids, self.ids[rows] < 0))
        usable = np.ones(len(rows), bool)
        notices = []
        for name, gap in gaps:
            if (gap & usable).any():
                skipped = table.locate(rows[gap & usable])
                notices.append(Notice("rows_without_value", rows=skipped, column=str(name)))
            usable &= ~gap
        if not usable.any():
            raise InputError(
                f"No row of {table.source} has a value in each of {listed(roles.used)}. "
                "Fill in the results, or name other columns."
            )
        return rows[usable], notices


def _known_deviations(roles: ColumnRoles, responses: Floats) -> Floats | None:
    """Each row's `noise_sd`. A row with a result must have one."""
    if not isinstance(roles.noise_sd, Column):
        return None if roles.noise_sd is None else np.full(len(responses), roles.noise_sd)
    deviations = roles.table.numbers(roles.noise_sd)
    fine = ((deviations >= 0) & (deviations < LARGEST)) | np.isnan(responses).all(axis=1)
    require_cells(roles.table, roles.noise_sd, fine, "deviation. Write a number of at least 0")
    return deviations
