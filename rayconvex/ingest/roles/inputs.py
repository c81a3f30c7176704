"""Which columns are the inputs, going by how their values fall over the rows.

Planned inputs take few values, each about equally often, and results take many. Scattered inputs
look just like results, so only their names and places can tell them apart.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from rayconvex.ingest.column import Column, Columns, combine, count_distinct
from rayconvex.ingest.keys import crossed_share, determines
from rayconvex.ingest.layouts.numbered_labels import number_in_labels
from rayconvex.ingest.names import (
    is_result_stem,
    kind_of_statistic,
    mentions_response,
    names_clock,
    names_counter,
    names_duration,
    names_response,
    numbered_series,
    without_setting_prefix,
)
from rayconvex.ingest.roles.confidence import (
    LIKELY,
    NONE,
    Confidence,
    certain_if,
    likely_if,
)
from rayconvex.ingest.roles.results import is_index, likeliest_response
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable

#: Columns are compared with each other one by one only up to this many.
_FEW = 50


class Split(NamedTuple):
    """Columns of numbers, divided into inputs and responses. Any others are further results."""

    inputs: Columns
    responses: Columns
    confidence: Confidence


def declared_inputs(numeric: Columns) -> tuple[list[Column], Confidence]:
    """The varying columns that a layout, or a prefix such as `param_`, declares to be the inputs.

    Beside a prefix, any other column that looks planned is added, which makes them uncertain.
    """
    prefixed = [c for c in numeric if not c.role and without_setting_prefix(c.name)]
    declared = [c for c in numeric if (c.role == "input" or c in prefixed) and c.levels > 1]
    others = [c for c in numeric if not c.role and c not in prefixed]
    if not declared or (others and not prefixed):
        return [], NONE
    point = combine(declared, 0)
    few = (c for c in others if 1 < c.levels <= len(point) / 2 and not names_response(c))
    even = (c for c in few if np.ptp(np.bincount(c.ranks)) <= 1)
    planned = [column for column in even if not determines(point, column.ranks)]
    return [*declared, *planned], certain_if(not planned)


def inputs_beside(results: Columns, numeric: Columns) -> tuple[Columns, Confidence]:
    """The inputs of a table with a row for each point. They stand on one side of its `results`."""
    # In nested JSON, what stands under the results' own key says more about the results.
    parent = re.match(r"[^\W\d]\w*\.(?=\D)", results[0].name)
    inputs = list(numeric)
    if parent:
        beside = (c for c in inputs if c.role or not c.name.startswith(parent[0]))
        inputs = [column for column in beside if column.levels > 1]
    declared, confidence = declared_inputs(inputs)
    if declared:
        return declared, confidence
    inputs = _without_r_index([column for column in inputs if column.role != "output"])
    first, last = (end(c.position for c in results) for end in (min, max))
    before = [column for column in inputs if column.position < first]
    together = len(before) == len(inputs) or all(c.position > last or c.role for c in inputs)
    inputs = inputs if together else before or inputs
    spreads = any(kind_of_statistic(c.name) in ("sd", "se") and not c.role for c in inputs)
    confidence = certain_if(together and not (_has_stray(inputs) or derived(inputs) or spreads))
    return inputs, confidence if inputs else NONE


def split_rows(
    numeric: Columns, responses: Columns, replicate: Column | None, by: Columns, runs: int
) -> Split:
    """Split the columns of a table with a row for each value. `responses` may be known already.

    `runs` is less than the number of rows if a run has a row for each of its agents.
    """
    if not numeric:
        return Split([], responses, NONE)
    declared, confidence = declared_inputs(numeric)
    if declared:
        results = [column for column in numeric if column not in declared]
        results = [column for column in results if column.levels > 1] or results
        found, clear = (responses, True) if responses else likeliest_response(results)
        return Split(declared, found, min(confidence, certain_if(clear)))
    rows = len(numeric[0].codes)
    # A column that is mostly empty is a remark, and one that numbers the rows is no planned input.
    sparse = [c for c in numeric if np.isnan(c.values()).mean() > 0.5 and not c.role]
    filled = [column for column in numeric if column not in sparse]
    numeric = [c for c in filled if c.role or not c.counts_rows]
    measured = [
        c for c in numeric if c.role == "output" or (count_distinct([c]) > rows / 2 and not c.role)
    ]
    design = [column for column in numeric if column not in measured]
    outcomes, sure = _outcomes(design, replicate, by, bool(measured or responses))
    if _has_stray(design):  # A symmetric function of x1 and x2 has few values too.
        outcomes |= {column for column in design if _sounds_like_result(column)}
    inputs = [column for column in design if column not in outcomes]
    found = responses
    if not responses:
        results = [column for column in numeric if column not in inputs]
        found, clear = likeliest_response(results or numeric, must_stand_out=not results)
        sure = sure and clear
    inputs = [column for column in inputs if column not in found]
    # Each of these may be another result, or an input that was drawn at random.
    others = [c for c in measured if c not in found and c.role != "output"]
    complete = replicate is not None and count_distinct([*inputs, *by, replicate]) in (rows, runs)
    linked = complete and replicate is not None and replicate.levels < rows
    if not found or not _is_the_design(inputs, found[0], others, linked):
        return _split_scattered([c for c in filled if c.levels > 1], responses)
    # To be sure, each replication has each point once, and the points repeat.
    sure = sure and (complete if replicate else not others)
    sure = sure and count_distinct([*inputs, *by]) <= rows / 1.5
    sure = sure and all(column.position > found[0].position for column in sparse)
    return Split(inputs, found, certain_if(sure and not (_has_stray(inputs) or derived(inputs))))


def _is_the_design(inputs: Columns, response: Column, others: Columns, linked: bool) -> bool:
    """Whether these columns of few values are all the inputs, and not a count or a part of them."""
    varying = [column for column in inputs if column.levels > 1]
    if not varying:
        return False
    counts = np.bincount(combine(varying, 0))
    usual = int(np.bincount(counts).argmax())
    balanced = (counts == usual).mean() > 0.5
    repeated_centre = counts.max() > 2 and (counts != usual).sum() == 1
    if linked:
        return True
    if any(names_clock(column.name) and column.position < response.position for column in others):
        return False  # The others may only describe subjects, who were measured at those times.
    if (balanced and usual > 1) or repeated_centre:
        return True
    # Whole numbers that were observed seldom repeat together, and fill no grid.
    richest = max(varying, key=lambda column: column.levels)
    levels = [c.levels for c in varying if c is richest or not determines(richest.ranks, c.ranks)]
    unplanned = max(levels) > 7 and math.prod(levels) > 2 * len(counts)
    if unplanned and (others or len(counts) > len(response.codes) / 1.5):
        return False
    last = max(column.position for column in varying)
    if others:
        return bool(balanced) and all(column.position > last for column in others)
    # In `load,failures`, the column with few values is a count, and the other is its input.
    named = any(map(names_response, varying)) or (len(varying) == 1 and varying[0].whole)
    return names_response(response) or response.position > last or not named


def _split_scattered(numeric: Columns, responses: Columns) -> Split:
    """Split columns that are all alike in structure. The result usually stands last."""
    coordinates = [c for c in numeric if re.fullmatch(r"x[-._]?\d*", folded(c.name))]
    # In `x,y,cost`, y is likelier to be a second coordinate than a second result.
    ys = [c for c in numeric[:-1] if re.fullmatch(r"y[-._]?\d*", folded(c.name))]
    if len(ys) == len(coordinates) > 0 and not responses and names_response(numeric[-1]):
        return Split([*coordinates, *ys], numeric[-1:], likely_if(len(numeric) == 2 * len(ys) + 1))
    rest = [column for column in numeric if column not in coordinates]
    named = [column for column in rest if names_response(column)]
    after = [c for c in rest if coordinates and c.position > coordinates[-1].position]
    first = after[:1] if all(map(_sounds_like_result, after)) else []
    found = responses or (named if len(named) == 1 else first or rest[-1:])
    if not found or is_index(found[0]):
        return Split([], [], NONE)
    inputs = _without_r_index([c for c in numeric if c not in found and c.role != "output"])
    inputs = [c for c in inputs if c in coordinates or not c.counts_rows]
    known = bool(responses) or found == named
    if len(inputs) == 1 or (inputs and inputs == coordinates):
        sure = known or inputs == coordinates
        return Split(inputs, found, certain_if(sure and not any(map(names_counter, inputs))))
    others = [column for column in inputs if column not in coordinates]
    if coordinates and all(map(_sounds_like_result, others)):
        return Split(coordinates, found, LIKELY)
    in_order = all(column.position < found[0].position for column in inputs)
    plain = known and in_order and not any(map(_sounds_like_result, inputs))
    return Split(inputs, found, likely_if(plain and _vary_freely(inputs)))


def _without_r_index(inputs: Columns) -> list[Column]:
    """R names the row index X when it reads a file back. Alone, X is the input all the same."""
    index = [c for c in inputs if c.name == "X" and c.counts_rows]
    others = [column for column in inputs if column not in index]
    return others if any(column.levels > 1 for column in others) else list(inputs)


def _sounds_like_result(column: Column) -> bool:
    stem = re.sub(r"[-._]?\d+$", "", folded(column.name))
    return mentions_response(column) or names_duration(column) or is_result_stem(stem)


def _vary_freely(inputs: Columns) -> bool:
    """Whether no column nearly follows from those before it, as a result would."""
    if not 0 < len(inputs) <= _FEW:
        return False
    ranks = np.column_stack([np.ones(len(inputs[0].codes)), *(c.ranks for c in inputs)])
    if len(ranks) < 3 * len(inputs):
        return False
    # The diagonal of R holds what is left of each column after a regression on those before it.
    left = np.diag(np.linalg.qr(ranks, mode="r"))[1:] ** 2
    return bool((left > 0.15 * len(ranks) * ranks[:, 1:].var(axis=0)).all())


def without_followers(inputs: Columns) -> list[Column]:
    """The inputs less those that never vary, and those that only follow from the others."""
    kept = [column for column in inputs if column.levels > 1]
    if len(kept) > _FEW:
        return kept
    followers = derived(kept)
    kept = [column for column in kept if column not in followers]
    # The same input may be there twice, under two names or in two units.
    kept = [c for i, c in enumerate(kept) if all(np.ptp(c.ranks - k.ranks) for k in kept[:i])]
    for column in [column for column in kept if column.levels == 2]:
        others = [other for other in kept if other is not column]
        key = combine(others, len(column.codes))
        if others and key.max() + 1 < len(key) and determines(key, column.ranks):
            kept = others
    return kept


def spare_input(table: DataTable, taken: Columns, responses: Columns) -> list[Column]:
    """With no other input, it may be a counter, or a number in a label or a file's name."""
    used = {*taken, *responses}
    if len(responses) == 1:
        counters = (c for c in table.columns if c.counts_rows)
        used |= {c for c in counters if is_index(c) or (c.role == "label" and not table.files)}
    spare = (c for c in table.columns if c not in used and c.role in (None, "label", "input"))
    return sorted(
        (
            c
            for c in spare
            if ((c.whole or c.role) and c.kind == "numbers" and c.levels > 2) or number_in_labels(c)
        ),
        key=lambda column: (column.levels == len(table), column.consecutive),
    )[:1]


def _has_stray(inputs: Columns) -> bool:
    """Whether x1, x2, ... stand beside a column of another kind, which may be no input."""
    series = numbered_series(inputs)
    return "x" in series and sum(map(len, series.values())) < len(inputs)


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
    """Whether one column is a monotone function of the other, and no straight line."""
    if np.ptp(first.ranks - second.ranks) and np.ptp(first.ranks + second.ranks):
        return False
    pairs = np.column_stack([first.values(), second.values()])
    if not (np.abs(pairs) < 1e100).all() or not np.ptp(pairs, axis=0).all():
        return False
    x, y = ((pairs - pairs.min(axis=0)) / np.ptp(pairs, axis=0)).T
    return bool(min(np.abs(x - y).max(), np.abs(x + y - 1).max()) > 1e-3)
