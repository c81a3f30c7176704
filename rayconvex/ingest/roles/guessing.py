"""Guess the inputs and the response, and know when the guess is not safe to act on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.column import Column, combine, count_distinct
from rayconvex.ingest.keys import crossed_share, determines
from rayconvex.ingest.names import (
    is_result_stem,
    mentions_response,
    names_counter,
    names_response,
    names_summary,
    numbered_series,
)
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import listed

Columns = Sequence[Column]

#: Columns are weighed against each other one by one only up to this many.
_FEW = 50


class Guess(NamedTuple):
    inputs: Columns
    responses: Columns
    obvious: bool


def numeric_columns(table: DataTable, free: Columns) -> list[Column]:
    """Those that could be an input or a result."""
    roles = (None, "input", "output", "response")
    numeric = [column for column in free if column.kind == "numbers" and column.role in roles]
    return [c for c in numeric if c.role or not (table.has_header and _only_numbers_rows(c))]


def _only_numbers_rows(column: Column) -> bool:
    """`NO` may be a gas, and a column with no name may hold the doses."""
    if not names_counter(column):
        return False
    return column.consecutive or (column.whole and column.levels in (1, len(column.codes)))


def guess_inputs_and_responses(
    table: DataTable,
    free: Columns,
    inputs: Columns,
    responses: Columns,
    replicate: Column | None,
    by: Columns,
) -> Guess:
    """Fill in whichever of `inputs` and `responses` is empty, from the `free` columns."""
    numeric = numeric_columns(table, free)
    responses = responses or [column for column in numeric if column.role == "response"]
    numeric = [column for column in numeric if column.role != "response"]
    if len(responses) > 1:
        return _wide(numeric, inputs, responses, by)
    if all(column.role for column in numeric) and (guess := _told(numeric, inputs, responses)):
        return guess
    if responses or replicate:
        # A run may have a row for each of its agents.
        runs = next((c.levels for c in table.columns if c.role == "run"), len(table))
        return _long(numeric, inputs, responses, replicate, by, runs)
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
    long = _long(numeric, inputs, responses, replicate, by, len(table))
    if long.obvious or not series:
        return long
    longest = named[0] if named else max(series.values(), key=len)
    wide = _wide(numeric, inputs, longest, by)
    # With the inputs named, a series that is all that remains can only be the results.
    members = set(longest)
    if inputs and all(column in members or names_summary(column) for column in numeric):
        return wide
    looks_wide = named or (wide.obvious and not any(map(names_response, numeric)))
    return wide._replace(obvious=False) if looks_wide else long


def _told(numeric: Columns, inputs: Columns, responses: Columns) -> Guess | None:
    """The layout gave every column its role, and at most leaves a choice between results."""
    inputs = inputs or [c for c in numeric if c.role == "input" and c.levels > 1]
    outputs = [column for column in numeric if column.role == "output"]
    outputs = [column for column in outputs if column.levels > 1] or outputs
    if not (inputs and (responses or outputs)):
        return None
    named = [column for column in outputs if names_response(column)]
    likely = named or [column for column in outputs if mentions_response(column)] or outputs
    return Guess(inputs, responses or likely[:1], bool(responses) or len(named or outputs) == 1)


def _wide(numeric: Columns, inputs: Columns, responses: Columns, by: Columns) -> Guess:
    """A row for each point. Guessed inputs must stand together, on one side of the results."""
    sure = True
    if not inputs:
        taken = set(responses)
        inputs = [c for c in numeric if not (c in taken or names_summary(c) or c.role == "output")]
        first, last = (end(c.position for c in responses) for end in (min, max))
        before = [c for c in inputs if c.position < first]
        sure = len(before) == len(inputs) or all(c.position > last for c in inputs)
        sure = sure and not _has_stray(inputs) and not derived(inputs)
        inputs = before or inputs
    rows = len(responses[0].codes)
    sure = sure and bool(inputs) and count_distinct([*inputs, *by]) > rows / 2
    return Guess(inputs, responses, sure)


def _long(
    numeric: Columns,
    inputs: Columns,
    responses: Columns,
    replicate: Column | None,
    by: Columns,
    runs: int,
) -> Guess:
    """A row for each observation. Points repeat, but not within a replication."""
    if not numeric:
        return Guess(inputs, responses, False)
    rows = len(numeric[0].codes)
    if inputs:
        return _response_for(numeric, inputs, by)
    # A column that numbers the rows is neither, and one that is mostly empty is a remark.
    sparse = [c for c in numeric if np.isnan(c.values()).mean() > 0.5 and not c.role]
    unwanted = {*sparse, *(c for c in numeric if c.levels == rows and c.consecutive and not c.role)}
    numeric = [column for column in numeric if column not in unwanted]
    measured = {
        c for c in numeric if c.role == "output" or (count_distinct([c]) > rows / 2 and not c.role)
    }
    design = [column for column in numeric if column not in measured]
    outcomes, sure = _outcomes(design, replicate, by, bool(measured or responses))
    outputs = [column for column in numeric if column in measured or column in outcomes]
    if not responses:
        responses, clear = _richest(outputs or numeric, must_stand_out=not outputs)
        sure = sure and clear
    rest = [column for column in numeric if column not in responses[:1]]
    inputs = [column for column in design if column not in outcomes and column not in responses]
    if all(column.levels == 1 for column in inputs):
        return Guess([c for c in rest if c.role != "output"], responses, False)
    if replicate:
        sure = sure and count_distinct([*inputs, *by, replicate]) in (rows, runs)
    else:  # Without ids, a column that differs on every row may be an input or an output.
        sure = sure and all(c.role == "output" for c in measured if c not in responses)
    sure = sure and count_distinct([*inputs, *by]) <= rows / 1.5
    sure = sure and all(c.position > r.position for c in sparse for r in responses)
    return Guess(inputs, responses, sure and not (_has_stray(inputs) or derived(inputs)))


def _response_for(numeric: Columns, inputs: Columns, by: Columns) -> Guess:
    point = combine([*inputs, *by], len(inputs[0].codes))
    noisy = [c for c in numeric[: 4 * _FEW] if names_response(c) or not determines(point, c.ranks)]
    responses, clear = _richest(noisy or numeric, must_stand_out=False)
    return Guess(inputs, responses, clear and len(numeric) <= 4 * _FEW)


def _richest(columns: Columns, must_stand_out: bool) -> tuple[Columns, bool]:
    """The likeliest response among these, and whether it is clear. A counter is never one."""
    pool = [column for column in columns if not (column.is_counter or column.role == "input")]
    if not pool:
        return [], False
    richest, *others = sorted(pool, key=lambda column: (-column.levels, column.position))
    named = [column for column in pool if names_response(column)]
    if len(named) == 1 and (not must_stand_out or named[0].levels * 2 > richest.levels):
        return named, True
    if must_stand_out:
        return [richest], all(richest.levels >= 2 * column.levels for column in others)
    likely = [column for column in pool if mentions_response(column)]
    return (likely if len(likely) == 1 else [richest]), not others


def _outcomes(
    design: Columns, replicate: Column | None, by: Columns, has_output: bool
) -> tuple[set[Column], bool]:
    """Results with few values, such as counts, look like inputs, but fall unevenly over the points.

    Returns those, and whether the rest are surely the inputs.
    """
    varying = [column for column in design if column.levels > 1]
    uneven = [c for c in varying if np.ptp(np.bincount(c.ranks)) > 0 and c.role != "input"]
    if not uneven or len(varying) < 2 or len(varying) > _FEW:
        return set(), True
    rows = len(design[0].codes)
    if replicate and replicate.levels * 2 <= rows:
        nothing = np.zeros(rows, np.int64)
        needed = list(varying)
        for column in sorted(
            uneven, key=lambda c: crossed_share(replicate.ranks, c.ranks, nothing)
        ):
            others = [other for other in needed if other is not column]
            if others and count_distinct([*others, *by, replicate]) == rows:
                needed = others
        point = combine([*needed, *by], rows)
        fixed = (point, replicate.ranks)
        return {c for c in uneven if not any(determines(key, c.ranks) for key in fixed)}, True
    even = [column for column in varying if column not in uneven]
    point = combine([*even, *by], rows)
    counts = np.bincount(point)
    if not even or np.ptp(counts) > 0 or counts[0] < 2:
        return set(), True
    outcomes = {column for column in uneven if not determines(point, column.ranks)}
    if outcomes and np.gcd.reduce(np.bincount(combine([*varying, *by], rows))) > 1:
        return set(), True  # Every point is repeated alike, so they were planned.
    return outcomes, not (outcomes and has_output)


def derived(inputs: Columns) -> list[Column]:
    """The inputs that rise or fall with an earlier one, though not in step, as its square does."""
    found: list[Column] = []
    varying = [column for column in inputs[:_FEW] if column.levels > 3]
    for i, later in enumerate(varying):
        for earlier in varying[:i]:
            if earlier.levels == later.levels and later not in found and _is_curve(earlier, later):
                found.append(later)
    return found


def _is_curve(first: Column, second: Column) -> bool:
    if np.ptp(first.ranks - second.ranks) and np.ptp(first.ranks + second.ranks):
        return False
    pairs = np.column_stack([first.values(), second.values()])
    if not (np.abs(pairs) < 1e100).all() or not np.ptp(pairs, axis=0).all():
        return False
    x, y = ((pairs - pairs.min(axis=0)) / np.ptp(pairs, axis=0)).T
    return bool(min(np.abs(x - y).max(), np.abs(x + y - 1).max()) > 1e-3)


def _has_stray(inputs: Columns) -> bool:
    """Whether x1, x2, ... stand beside a column of another kind, which may be no input."""
    series = numbered_series(inputs)
    return "x" in series and sum(map(len, series.values())) < len(inputs)


def _refuse_unfilled_design(table: DataTable) -> None:
    for stem, members in numbered_series(table.columns).items():
        filled = [column for column in members if column.kind != "nothing"]
        results_elsewhere = any(c.position > members[-1].position for c in table.columns)
        if is_result_stem(stem) and len(filled) < 2 and not results_elsewhere:
            raise InputError(
                f"{table.source} has results in {len(filled)} of the columns {listed(members, 4)}. "
                "Fill in at least two, with one replication in each."
            )
