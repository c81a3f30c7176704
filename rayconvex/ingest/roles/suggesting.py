"""Where the columns are not obvious, find the likeliest reading, for the user to confirm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.ingest.column import Column, combine, count_distinct, similar_values
from rayconvex.ingest.keys import determines
from rayconvex.ingest.layouts.numbered_labels import number_in_labels
from rayconvex.ingest.roles.asking import UnclearColumns, column_list, spelled, spelled_one
from rayconvex.ingest.roles.choices import ColumnChoices
from rayconvex.ingest.roles.guessing import Columns, Guess, derived
from rayconvex.ingest.roles.ids import find_ids
from rayconvex.ingest.table import DataTable

_FEW = 50
#: A column whose labels are too few to show a pattern counts as having this chance of none.
_UNKNOWN = 0.02


def question(
    table: DataTable, choices: ColumnChoices, guess: Guess, ids: Columns, by: Columns
) -> UnclearColumns:
    """`ids` are the columns whose names suggest an id."""
    inputs, responses = list(guess.inputs), list(guess.responses)
    options: dict[str, Any] = {}
    if not choices.inputs:
        if not table.has_header and _may_be_points(table):
            doubt = "Its first row may give an input's values, with each point's results below."
            text = f"{column_list(table)}\n{doubt} If so:"
            return UnclearColumns(text, table.paths, {"points_in_header": True})
        if not choices.response and len(responses) < 2:
            inputs, responses = _side_by_side(inputs, responses, by)
        inputs = _plain_inputs(inputs) or _spare_inputs(table, [*responses, *ids, *by])
    if len(responses) == 1 and inputs and len(inputs) <= _FEW:
        inputs, options = _with_ids(table, choices, inputs, responses[0], ids, by)
    elif responses and inputs and count_distinct([*inputs, *by]) < len(table):
        options = _with_groups(table, [*inputs, *by], by)
    options = {
        "inputs": spelled(inputs, table),
        "response": spelled_one(responses, table),
        **options,
    }
    advice = "Name the inputs, the response and any replication id, for example:"
    return UnclearColumns(f"{column_list(table)}\n{advice}", table.paths, options)


def _may_be_points(table: DataTable) -> bool:
    """Whether there is no column of inputs, and a first row that rises in round numbers."""
    if not 2 < len(table.columns) <= 1_000 or any(c.kind != "numbers" for c in table.columns):
        return False
    first = np.array([column.values()[0] for column in table.columns])
    round_numbers = all(float(f"{value:.2g}") == value for value in first)
    measured = all(column.levels * 2 > len(table) for column in table.columns)
    return bool(round_numbers and measured and (first[1:] > first[:-1]).all())


def _side_by_side(
    inputs: list[Column], responses: list[Column], by: Columns
) -> tuple[list[Column], list[Column]]:
    """With a row for each point, the last columns may be its replications under any names."""
    columns = sorted([*inputs, *responses], key=lambda column: column.position)
    start = len(columns) - 1
    while start > 1 and similar_values(columns[start - 1], columns[-1]):
        start -= 1
    if start < 1 or len(columns) - start < 2:
        return inputs, responses
    rows = len(columns[0].codes)
    one_row_each = count_distinct([*columns[:start], *by]) == rows
    measured = all(c.levels * 2 > rows and not c.is_counter for c in columns[start:])
    return (columns[:start], columns[start:]) if one_row_each and measured else (inputs, responses)


def _plain_inputs(inputs: list[Column]) -> list[Column]:
    """Leave out what never varies, and what only follows from the others."""
    inputs = [column for column in inputs if column.levels > 1]
    if len(inputs) > _FEW:
        return inputs
    for follower in derived(inputs):
        inputs.remove(follower)
    for column in [column for column in inputs if column.levels == 2]:
        others = [other for other in inputs if other is not column]
        if others and determines(combine(others, 0), column.ranks):
            inputs = others
    return inputs


def _spare_inputs(table: DataTable, taken: Columns) -> list[Column]:
    """With no other input, it may be a counter, or a number in a label or a file's name."""
    used = set(taken)
    spare = (c for c in table.columns if c not in used and c.role in (None, "label", "input"))
    return sorted(
        (c for c in spare if (c.kind == "numbers" and c.levels > 2) or number_in_labels(c)),
        key=lambda column: (column.levels == len(table), column.consecutive),
    )[:1]


def _with_ids(
    table: DataTable,
    choices: ColumnChoices,
    inputs: list[Column],
    response: Column,
    ids: Columns,
    by: Columns,
) -> tuple[list[Column], dict[str, Any]]:
    """The inputs less any that is likelier to be an id, and the flags for ids and groups."""
    rows, options = len(table), {}
    replicate, run, _ = find_ids(ids, combine(inputs, rows), combine(by, rows))
    texts = _texts(table, [*inputs, *ids, *by])
    if not (choices.inputs or replicate or choices.replicate):
        if series := _run_and_step(inputs, texts, by):
            inputs = [column for column in inputs if column not in series]
            return inputs, {"run": str(series[0]), "step": str(series[1])}
        inputs, replicate = _likely_replicate(inputs, texts, response, by)
    if replicate and choices.replicate is None:
        options["replicate"] = str(replicate)
    if (key := replicate or run) and count_distinct([*inputs, *by, key]) < rows:
        options |= _with_groups(table, [*inputs, *by, key], by)
    return inputs, options


def _texts(table: DataTable, taken: Columns) -> list[Column]:
    used = set(taken)
    texts = [c for c in table.columns if c.kind == "text" and c not in used and not c.role]
    return [column for column in texts[:_FEW] if 1 < column.levels <= len(table) / 2]


def _with_groups(table: DataTable, key: Columns, by: Columns) -> dict[str, Any]:
    """The flag for a column of labels that tells apart the rows that `key` does not."""
    groups = (c for c in _texts(table, key) if count_distinct([*key, c]) == len(table))
    group = next(groups, None)
    return {"by": [*map(str, by), str(group)]} if group else {}


def _run_and_step(inputs: Columns, texts: Columns, by: Columns) -> tuple[Column, Column] | None:
    """A column that fixes all the inputs but one, which goes up in equal steps within it."""
    rows = len(inputs[0].codes)
    for run in [*texts, *(column for column in inputs if column.consecutive)]:
        settings = [c for c in inputs if c is not run and determines(run.ranks, c.ranks)]
        moving = [column for column in inputs if column is not run and column not in settings]
        if len(moving) != 1 or not settings or count_distinct([run, moving[0]]) < rows:
            continue
        gaps = np.diff(np.unique(moving[0].values()))
        repeated = 2 < count_distinct([*settings, *by]) <= run.levels / 2
        if repeated and len(gaps) > 1 and np.allclose(gaps, gaps[0]):
            return run, moving[0]
    return None


def _likely_replicate(
    inputs: list[Column], texts: Columns, response: Column, by: Columns
) -> tuple[list[Column], Column | None]:
    """A label, or an "input" of whole numbers, that occurs once at each point of the others."""
    rows = len(response.codes)
    if count_distinct([*inputs, *by]) < rows:
        subjects: Sequence[Column] = [column for column in texts if column.levels > 2]
    else:
        whole = [column for column in inputs if column.whole]
        subjects = [column for column in whole if column.consecutive] or [
            column for column in whole if _patternless(column, response) > _UNKNOWN
        ]
    for subject in sorted(subjects, key=lambda c: (-_patternless(c, response), -c.levels)):
        others = [column for column in inputs if not determines(subject.ranks, column.ranks)]
        if others and count_distinct([*others, *by, subject]) == rows:
            return others, subject
    return inputs, None


def _patternless(column: Column, response: Column) -> float:
    """The chance that labels in no order would put the response's means so near a parabola."""
    values: Floats = np.nan_to_num(response.values(), posinf=0, neginf=0)
    counts = np.bincount(column.ranks)
    means = np.bincount(column.ranks, values / (np.abs(values).max() or 1)) / counts
    if len(means) < 4 or means.var() < 1e-24:
        return _UNKNOWN
    powers = np.vander(np.linspace(-1, 1, len(means)), 3)
    left = np.var(means - powers @ np.linalg.lstsq(powers, means)[0]) / means.var()
    return float(min(left, 1.0) ** ((len(means) - 3) / 2))
