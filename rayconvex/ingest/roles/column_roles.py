"""The record of which columns of a table are its inputs, its response and its ids."""

from collections.abc import Sequence
from dataclasses import dataclass

from rayconvex.ingest.column import Column
from rayconvex.ingest.roles.asking import spelled, spelled_one
from rayconvex.ingest.roles.summary_columns import SummaryColumns
from rayconvex.ingest.spelling import natural_order
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped, listed


@dataclass(frozen=True)
class ColumnRoles:
    #: The rows that count: those that `where` picks, and one for each run that has steps.
    table: DataTable
    inputs: tuple[Column, ...]
    #: One column in long form; one for each replication in wide form.
    responses: tuple[Column, ...]
    #: Rows with the same value here share random numbers or a subject, across the points.
    replicate: Column | None
    by: tuple[Column, ...]
    #: Rows with the same value here are one run, at one point.
    run: Column | None = None
    #: Set if each row sums up a point's values. Its mean is then the response.
    statistics: SummaryColumns | None = None
    #: Whether the steps of each run were reduced to one value.
    had_steps: bool = False
    #: The standard deviation of each value, if the user knows it.
    noise_sd: Column | float | None = None

    @property
    def wide(self) -> bool:
        return len(self.responses) > 1

    @property
    def used(self) -> list[Column]:
        ids = filter(None, [self.replicate, self.run])
        summaries = self.statistics.columns if self.statistics else []
        known = [self.noise_sd] if isinstance(self.noise_sd, Column) else []
        return [*self.inputs, *self.responses, *ids, *self.by, *summaries, *known]

    @property
    def unused(self) -> list[Column]:
        used = set(self.used)
        columns = (c for c in self.table.columns if c not in used and c.kind != "nothing")
        return [column for column in columns if not (column.role == "step" and self.had_steps)]

    def notes(self, replications: int | None) -> list[str]:
        """How the table was read: what tells the replications apart, and what was left out."""
        notes = list(self.table.notes)
        if replications is not None:
            columns = f"one in each of {listed(self.responses, 4)}"
            source = columns if self.wide else f"told apart by {clipped(self.replicate)}"
            notes.append(f"Replications: {replications:,}, {source}.")
        elif self.run:
            notes.append(f"Runs: numbered by {clipped(self.run)}, and taken as unrelated.")
        units = {f"{c} in {c.units.name}" for c in self.used if c.units and c.units.name}
        units |= {f"k as {c.units.kilo}" for c in self.used if c.units and c.units.kilo}
        if units:
            notes.append(f"Units: {listed(sorted(units))}.")
        # What varies comes first, so that a long list cannot hide it.
        if unused := sorted(in_name_order(self.unused), key=lambda column: column.levels == 1):
            notes.append(f"Columns not used: {listed(unused, 20)}.")
        return notes

    def options(self) -> dict[str, object]:
        """The arguments that choose these inputs and results."""
        inputs = spelled(self.inputs, self.table)
        result = "mean" if self.statistics else "response"
        return {"inputs": inputs, result: spelled_one(self.responses, self.table)}


def in_name_order(columns: Sequence[Column]) -> tuple[Column, ...]:
    return tuple(sorted(columns, key=lambda column: natural_order(str(column))))
