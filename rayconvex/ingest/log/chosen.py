"""Take each group's observations from the chosen columns, counting aloud what cannot be used."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_missing
from rayconvex.ingest.limits import MAX_GROUPS
from rayconvex.ingest.log.averages import unmarked_averages
from rayconvex.ingest.log.copies import copies_warning, surplus_copies
from rayconvex.ingest.log.observations import Observations, average_repeats, number_at_random
from rayconvex.ingest.log.serial import serial_warning
from rayconvex.ingest.log.summaries import Summaries, read_spreads, summarise
from rayconvex.ingest.log.unused import Suspect, mixed_labels, suspects
from rayconvex.ingest.points import distinct_points
from rayconvex.ingest.roles.assignment import Roles
from rayconvex.ingest.rounding import response_resolution
from rayconvex.ingest.structure import combine, determines, distinct, joint_ranks
from rayconvex.phrases import clipped, counted, listed

_LARGEST = 1e140


@dataclass(frozen=True)
class Numbers:
    """The chosen columns as numbers, read once for all groups."""

    roles: Roles
    inputs: list[Floats]
    #: A row for each of the table's, and a column for each response column.
    responses: Floats
    #: Each row's replication, or else its run; −1 where the id is missing.
    ids: Ints | None
    #: For summaries: each row's standard deviation and count.
    spreads: tuple[Floats, Floats] | None

    @classmethod
    def read(cls, roles: Roles) -> "Numbers":
        table = roles.table
        inputs = [table.numbers(column) for column in roles.inputs]
        responses = np.column_stack([table.numbers(column) for column in roles.responses])
        ids = None
        if column := roles.replicate or roles.run:
            ids = np.where(column.where(is_missing), -1, column.ranks)
        summed = roles.statistics
        spreads = read_spreads(table, summed, responses[:, 0]) if summed else None
        return cls(roles, inputs, responses, ids, spreads)

    def groups(self) -> list[Ints]:
        """The rows of each group, in the order of their labels."""
        group = combine(self.roles.by, len(self.responses))
        if group.max() >= MAX_GROUPS:
            raise InputError(
                f"{listed(self.roles.by)} gives {group.max() + 1:,} groups; the limit is "
                f"{MAX_GROUPS:,}. Group by a column with fewer values, or pick some with --where."
            )
        return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])

    def within(self, rows: Ints) -> "Numbers":
        """Without the inputs that this group does not have, as a benchmark lacks another's."""
        kept = [i for i, values in enumerate(self.inputs) if not np.isnan(values[rows]).all()]
        if not self.roles.by or len(kept) in (0, len(self.inputs)):
            return self
        roles = replace(self.roles, inputs=tuple(self.roles.inputs[i] for i in kept))
        return replace(self, roles=roles, inputs=[self.inputs[i] for i in kept])

    def require_within(self, low: float, high: float) -> None:
        for row, place in np.argwhere((self.responses < low) | (self.responses > high)):
            raise InputError(
                f"{self.roles.table.quote(row, self.roles.responses[place])} lies outside the "
                f"response range, {low:g} to {high:g}. Give one that holds every possible value."
            )

    def observations(self, rows: Ints) -> Observations | Summaries:
        rows, warnings = self._usable(rows)
        points, point = distinct_points([column[rows] for column in self.inputs])
        for row, place in np.argwhere(np.abs(self.responses[rows]) > _LARGEST):
            raise InputError(
                f"{self.roles.table.quote(rows[row], self.roles.responses[place])} is too large to "
                "square. Change the units, which cannot change convexity."
            )
        if self.spreads:
            deviations, counts = (column[rows] for column in self.spreads)
            return summarise(points, point, self.responses[rows, 0], deviations, counts, warnings)
        row, column = np.nonzero(~np.isnan(self.responses[rows]))
        point, values = point[row], self.responses[rows[row], column]
        ids = column if self.roles.wide else None if self.ids is None else self.ids[rows]
        if self.roles.wide and (empty := len(rows) * len(np.unique(column)) - len(values)):
            warnings.append(f"Skipped {counted(empty, 'cell')} with no result.")
        averages, remark = unmarked_averages(point, values)
        point, values, row = point[~averages], values[~averages], row[~averages]
        ids = None if ids is None else ids[~averages]
        resolution = response_resolution(values)
        remarks = [remark]
        explained = self.roles.had_steps or any(s.kind != "slope" for s in self.suspects)
        if not explained and (ids is None or distinct(point, ids) == len(values)):
            remarks.append(serial_warning(point, values))
        paired = False
        if ids is not None:
            remarks.append(self._repeats_warning(rows[row], joint_ranks([point, ids])))
            point, replication, values = average_repeats(point, ids, values)
            paired = bool((np.bincount(replication)[replication] > 1).mean() > 0.5)
            if not paired and (self.roles.replicate or self.roles.wide):
                remarks.append(
                    "Most replication ids occur at only one point, as run numbers do, so values "
                    "at different points are taken as unrelated."
                )
        if not paired:
            surplus, remark = surplus_copies(point, values)
            remarks.append(remark)
            point, values = point[~surplus], values[~surplus]
            point, replication, values = number_at_random(point, values)
        remarks.append(copies_warning(point, replication if paired else None, values))
        warnings += filter(None, remarks)
        return Observations(points, point, replication, values, paired, resolution, tuple(warnings))

    def _repeats_warning(self, rows: Ints, cell: Ints) -> str | None:
        if distinct(cell) == len(cell):
            return None
        unused = (c for c in self.roles.unused[:200] if 1 < c.levels <= len(self.responses) / 2)
        apart = [
            column
            for column in unused
            if column.job != "output" and not determines(cell, column.codes[rows].astype(np.int64))
        ]
        return (
            "Averaged repeated values at the same point and "
            f"{'replication' if self.roles.replicate or self.roles.wide else 'run'}: "
            f"{len(cell):,} became {distinct(cell):,}. "
            + (f"They differ in {listed(apart, 4)}. " if apart else "")
            + "If a column tells different things apart, name it with --inputs or --by; if it "
            "counts a run's steps, with --step."
        )

    @cached_property
    def suspects(self) -> list[Suspect]:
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
        return suspects(roles, rows, point[rows], self.responses[rows, column], ids)

    def mixed_labels(self, rows: Ints, compared: list[int]) -> list[str]:
        if not any(column.kind == "text" for column in self.roles.unused):
            return []
        rows = self._usable(rows)[0]
        point = distinct_points([column[rows] for column in self.inputs])[1]
        return mixed_labels(self.roles, rows, point, compared)

    def _usable(self, rows: Ints) -> tuple[Ints, list[str]]:
        roles, table = self.roles, self.roles.table
        response = "result" if roles.wide else roles.responses[0]
        gaps = [(response, np.isnan(self.responses[rows]).all(axis=1))]
        gaps += [(c, np.isnan(x[rows])) for c, x in zip(roles.inputs, self.inputs, strict=True)]
        if (ids := roles.replicate or roles.run) and self.ids is not None:
            gaps.append((ids, self.ids[rows] < 0))
        usable = np.ones(len(rows), bool)
        warnings = []
        for name, gap in gaps:
            if (gap & usable).any():
                skipped = table.mention(rows[gap & usable])
                warnings.append(f"Skipped {skipped} with no {clipped(name)}.")
            usable &= ~gap
        if not usable.any():
            raise InputError(
                f"No row of {table.source} has a value in each of {listed(roles.used)}. "
                "Fill in the results, or name other columns."
            )
        return rows[usable], warnings
