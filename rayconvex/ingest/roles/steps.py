"""Reduce a run's time series to one value, since its steps are not replications."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.errors import InputError
from rayconvex.ingest.column import Column, combine
from rayconvex.ingest.keys import (
    determines,
    distinct,
    joint_ranks,
    one_row_each,
    place_within,
    ranks_of,
)
from rayconvex.ingest.names import names_clock, names_step
from rayconvex.ingest.roles.choices import ColumnChoices, select, select_one
from rayconvex.ingest.roles.ids import id_candidates
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable
from rayconvex.notices import Notice

_MOST_COLUMNS = 200


@dataclass(frozen=True)
class Steps:
    """A table with several rows for each run, and which rows those are."""

    table: DataTable
    #: The column of steps; None if the order of the rows is all that there is.
    column: Column | None
    #: Each row's run, and its place in time.
    run: Ints
    time: Ints

    @property
    def last_rows(self) -> Ints:
        """The rows of each run's last step. A run may have one for each of its agents."""
        end = np.zeros(self.run.max() + 1, np.int64)
        np.maximum.at(end, self.run, self.time)
        return np.flatnonzero(self.time == end[self.run])

    def ends(self) -> DataTable:
        """The table of `last_rows`, in which a column that changes during a run is an output."""
        columns = []
        for column in self.table.columns:
            if column is self.column:
                column = column.with_role("step")
            elif column.role is None and not determines(self.run, column.codes.astype(np.int64)):
                column = column.with_role("output" if column.name else "metadata")
            columns.append(column)
        return self.table.with_columns(columns).take(self.last_rows)

    def reduced(self, column: Column, how: str) -> Column:
        """A column's last, mean, max, min or sum over each run, for each row of `ends`."""
        values = self.table.numbers(column)
        rows = np.flatnonzero(~np.isnan(values))
        if not len(rows) or (how == "last" and not np.isnan(values[self.last_rows]).all()):
            return column.take(self.last_rows)
        moment = joint_ranks([self.run[rows], self.time[rows]])
        means = np.bincount(moment, values[rows]) / np.bincount(moment)
        results = _reduce(means, self.run[rows][one_row_each(moment)], self.run.max() + 1, how)
        codes = self.run[self.last_rows].astype(np.int32)
        return Column(column.name, column.position, results, codes, column.role)

    def notice(self, how: str | None) -> Notice:
        """Says how each run became one value. `how` is None if the user did not choose."""
        return Notice(
            "steps_reduced",
            column=str(self.column) if self.column else None,
            rows=len(self.table),
            runs=self.run.max() + 1,
            how=how,
            uneven=distinct(self.time[self.last_rows]) > 1,
        )


def _reduce(values: Floats, run: Ints, runs: int, how: str) -> Floats:
    """One value for each of the `runs`, from `values` that are sorted by run and then by time."""
    starts = np.flatnonzero(np.diff(run, prepend=-1))
    ends = np.append(starts[1:], len(run))
    results = np.full(runs, np.nan)
    if how == "last":
        results[run[starts]] = values[ends - 1]
    else:
        operation = {"max": np.maximum, "min": np.minimum}.get(how, np.add)
        divisor = ends - starts if how == "mean" else 1
        results[run[starts]] = operation.reduceat(values, starts) / divisor
    return results


def find_steps(table: DataTable, choices: ColumnChoices) -> Steps | None:
    """The table's runs and steps, from the user's flags or from a column that counts steps.

    None if each run has one row, or if there is no sign of steps.
    """
    results = {*select(table, choices.response), *select(table, choices.mean)}
    fixed = [*select(table, choices.inputs), *select(table, choices.by)]
    named = [*select(table, choices.run), *select(table, choices.replicate)]
    step = select_one(table, choices.step, "step")
    if step in (*results, *fixed, *named):
        raise InputError(f"The column {step} is named twice. Give each column one job.")
    free = [c for c in table.columns if c not in {*results, *fixed, *named, step} and c.levels > 1]
    ids = [*named, *(c for c in id_candidates(free) if c.levels < len(table) or c.role == "run")]
    if step:
        return _by_column(table, step, [*fixed, *ids], free)
    for column in free if choices.step is None else []:
        if (steps := _if_steps(table, column, fixed, ids, free, choices)) is not None:
            return steps
    if choices.run or choices.reduce:
        return _in_file_order(table, fixed, named or ids, free)
    return None


def _if_steps(
    table: DataTable,
    column: Column,
    fixed: Sequence[Column],
    ids: Sequence[Column],
    free: Sequence[Column],
    choices: ColumnChoices,
) -> Steps | None:
    """The steps that an unnamed column counts, if both its name and its structure say so."""
    if column.role is not None and column.role != "step":
        return None
    sure = column.role == "step" or names_step(column.name)
    if not (sure or names_clock(column.name)) or column.kind != "numbers":
        return None
    if column.role is None and (column.levels < 3 or (sure and not column.whole)):
        return None
    ids, free = ([c for c in columns if c is not column] for columns in (ids, free))
    if not sure:
        # `time` may be an input like any other, unless the user or a run number says otherwise.
        numbered = any(
            determines(c.ranks, combine(fixed, len(table))) and _is_run(c, column) for c in ids
        )
        if not (ids and (choices.inputs or numbered or folded(column.name).startswith("iter"))):
            return None
    steps = _by_column(table, column, [*fixed, *ids], free)
    if steps is None or not (sure or _is_regular(steps)):
        return None
    inputs = (c for c in free if c.kind == "numbers" and c not in ids and c.role != "output")
    if column.role or choices.inputs or any(determines(steps.run, c.ranks) for c in inputs):
        return steps
    return None  # Nothing else could be the input.


def _is_run(column: Column, step: Column) -> bool:
    """Whether it is called a run, and has each step once."""
    called = column.role == "run" or folded(column.name).startswith("run")
    return called and distinct(column.ranks, step.ranks) == len(step.codes)


def _is_regular(steps: Steps) -> bool:
    """Whether the runs are long, and share their steps or list them in order, as a clock does."""
    rows, runs = len(steps.run), steps.run.max() + 1
    order = np.argsort(steps.run, kind="stable")
    rising = (np.diff(steps.time[order]) > 0) | (np.diff(steps.run[order]) > 0)
    return bool(rows >= 3 * runs and (distinct(steps.time) * 2 <= rows or rising.all()))


def _by_column(
    table: DataTable, step: Column, known: Sequence[Column], free: Sequence[Column]
) -> Steps | None:
    """Split the rows into runs along `step`: by the `known` columns, then by any `free` setting."""
    if step.kind == "numbers":
        values = table.numbers(step)
        time = np.unique(np.nan_to_num(values, nan=-np.inf), return_inverse=True)[1]
    else:
        time = step.ranks
    run = combine([*known, *filter(None, [table.files])], len(table))
    if determines(run, time):
        return None
    settings = [
        c for c in free if c.role in (None, "input", "group") and c.levels * 2 <= len(table)
    ]
    settings = sorted(settings, key=lambda column: column.levels)[:_MOST_COLUMNS]
    for column in settings:
        finer = joint_ranks([run, column.ranks])
        if distinct(run, time) < len(table) and _whole_series(run, finer, time):
            run = finer
    for column in settings:  # Runs that are measured at different steps.
        finer = joint_ranks([run, column.ranks])
        if distinct(run, time) < distinct(finer, time) == len(table) >= 3 * distinct(finer):
            run = finer
    if distinct(run, time) < len(table) and not any(column.role == "run" for column in known):
        run = _restarted(run, time)
    return None if determines(run, time) else Steps(table, step, run, time)


def _whole_series(run: Ints, finer: Ints, time: Ints) -> bool:
    """Whether each of the finer runs starts at its run's first step and then skips none."""
    moment = joint_ranks([run, time])
    first = np.full(run.max() + 1, len(run))
    np.minimum.at(first, run, moment)
    reach = np.zeros(finer.max() + 1, np.int64)
    np.maximum.at(reach, finer, moment - first[run] + 1)
    return int(reach.sum()) == distinct(finer, time)


def _restarted(run: Ints, time: Ints) -> Ints:
    """Tell apart runs that nothing numbers: by where the steps start again, or by their turn."""
    order = np.argsort(run, kind="stable")
    starts = (np.diff(time[order], prepend=time.max()) <= 0) | (np.diff(run[order], prepend=-1) > 0)
    restarted = np.empty(len(run), np.int64)
    restarted[order] = np.cumsum(starts) - 1
    by_turn = joint_ranks([run, place_within(joint_ranks([run, time]))])
    return restarted if distinct(restarted) == distinct(by_turn) else by_turn


def _in_file_order(
    table: DataTable, fixed: Sequence[Column], ids: Sequence[Column], free: Sequence[Column]
) -> Steps | None:
    """Runs told apart by `ids` or by file, whose rows are taken to be in order of time."""
    known = [*ids, *filter(None, [table.files])]
    if not known:
        raise InputError(
            "--reduce needs to know which rows are one run. Name a column with --run or --step."
        )
    run = combine([*known, *fixed], len(table))
    stretch = np.cumsum(np.diff(run, prepend=run[0]) != 0)
    if stretch[-1] * 2 < len(table):  # A run number may come again at each point.
        steady = [c for c in free[:_MOST_COLUMNS] if determines(stretch, c.ranks)]
        run = joint_ranks([run, *(column.ranks for column in steady)])
    time = ranks_of(place_within(run))
    return Steps(table, None, run, time) if time.any() else None
