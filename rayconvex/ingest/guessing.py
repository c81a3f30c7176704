"""Guess the inputs and the response, and know when the guess is not safe to act on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.errors import InputError
from rayconvex.ingest.names import (
    is_result_stem,
    names_counter,
    names_response,
    names_summary,
    numbered_series,
)
from rayconvex.ingest.ranking import joint_ranks
from rayconvex.ingest.table import Column, Table
from rayconvex.ingest.words import listed

Columns = Sequence[Column]


class Guess(NamedTuple):
    inputs: Columns
    responses: Columns
    obvious: bool


def guess_inputs_and_responses(
    table: Table,
    free: Columns,
    inputs: Columns,
    responses: Columns,
    replicate: Column | None,
    by: Columns,
) -> Guess:
    """Fill in whichever of `inputs` and `responses` is empty, from the `free` columns."""
    numeric = [
        column
        for column in free
        if column.kind == "numbers" and not (table.has_header and names_counter(column))
    ]
    if len(responses) > 1:
        return _wide(numeric, inputs, responses, by)
    if responses or replicate:
        return _long(numeric, inputs, responses, replicate, by)
    _refuse_unfilled_design(table)
    series = numbered_series(numeric) if table.has_header else {}
    named = [members for stem, members in series.items() if is_result_stem(stem)]
    if len(named) > 1:  # Coordinates x1, y1, x2, y2 beside rep1, rep2.
        named = [
            m for stem, m in series.items() if is_result_stem(stem) and len(stem) != 1
        ] or named
    if named:
        wide = _wide(numeric, inputs, named[0], by)
        if wide.obvious and len(named) == 1:
            return wide
    long = _long(numeric, inputs, responses, replicate, by)
    if long.obvious or not series:
        return long
    longest = named[0] if named else max(series.values(), key=len)
    wide = _wide(numeric, inputs, longest, by)
    # With the inputs named, a series that is all that remains can only be the results.
    if inputs and all(column in longest or names_summary(column) for column in numeric):
        return wide
    looks_wide = named or (wide.obvious and not any(map(names_response, numeric)))
    return wide._replace(obvious=False) if looks_wide else long


def _wide(numeric: Columns, inputs: Columns, responses: Columns, by: Columns) -> Guess:
    """A row for each point. Guessed inputs must stand together, on one side of the results."""
    sure = True
    if not inputs:
        taken = set(responses)
        inputs = [c for c in numeric if c not in taken and not names_summary(c)]
        first, last = (end(c.position for c in responses) for end in (min, max))
        before = [c for c in inputs if c.position < first]
        sure = len(before) == len(inputs) or all(c.position > last for c in inputs)
        sure = sure and not _has_stray(inputs)
        inputs = before or inputs
    rows = len(responses[0].codes)
    return Guess(inputs, responses, sure and bool(inputs) and _count([*inputs, *by]) > rows / 2)


def _long(
    numeric: Columns, inputs: Columns, responses: Columns, replicate: Column | None, by: Columns
) -> Guess:
    """A row for each observation. Points repeat, but not within a replication."""
    if not numeric:
        return Guess(inputs, responses, False)
    rows = len(numeric[0].codes)
    levels = {column: _count([column]) for column in numeric}
    measured = [column for column in numeric if levels[column] > rows / 2]
    sure = True
    if not responses:
        pool = numeric if inputs else measured or numeric
        *others, richest = sorted(pool, key=lambda column: (levels[column], column.position))
        named = [column for column in pool if names_response(column)]
        if len(named) == 1 and (inputs or levels[named[0]] * 2 > levels[richest]):
            responses = named
        else:
            responses = [richest]
            stands_out = not (inputs or measured) and levels[richest] >= 2 * max(
                (levels[column] for column in others), default=0
            )
            sure = not others or stands_out
    if inputs:
        return Guess(inputs, responses, sure)
    rest = [column for column in numeric if column not in responses]
    inputs = [column for column in rest if column not in measured] or rest
    if replicate:
        sure = sure and _count([*inputs, *by, replicate]) == rows
    else:  # Without ids, a column that differs on every row may be an input or an output.
        sure = sure and len(inputs) == len(rest)
    sure = sure and bool(inputs) and _count([*inputs, *by]) <= rows / 1.5 and not _has_stray(inputs)
    return Guess(inputs, responses, sure)


def likely_replicate(inputs: Columns) -> tuple[Columns, Column | None]:
    """For a suggestion only: an "input" that runs 1, 2, 3, ... may number the subjects."""
    if len(inputs) < 2 or _count(inputs) < len(inputs[0].codes):
        return inputs, None
    for subject in sorted(inputs, key=lambda column: -_count([column])):
        if set(np.unique(subject.values(".") - subject.ranks)) in ({0}, {1}):
            others = [c for c in inputs if _count([subject, c]) > _count([subject])]
            if others:
                return others, subject
    return inputs, None


def _has_stray(inputs: Columns) -> bool:
    """Whether x1, x2, ... stand beside a column of another kind, which may be no input."""
    series = numbered_series(inputs)
    return "x" in series and sum(map(len, series.values())) < len(inputs)


def _refuse_unfilled_design(table: Table) -> None:
    for stem, members in numbered_series(table.columns).items():
        filled = [column for column in members if column.kind != "nothing"]
        results_elsewhere = any(c.position > members[-1].position for c in table.columns)
        if is_result_stem(stem) and len(filled) < 2 and not results_elsewhere:
            raise InputError(
                f"{table.source} has results in {len(filled)} of the columns {listed(members, 4)}. "
                "Fill in at least two, with one replication in each."
            )


def combine(columns: Columns) -> Ints:
    """Number the distinct combinations of the columns' labels, in sorted order."""
    return joint_ranks(column.ranks for column in columns)


def _count(columns: Columns) -> int:
    return int(combine(columns).max()) + 1
