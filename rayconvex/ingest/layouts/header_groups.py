"""Groups side by side, each named above its own columns, as GraphPad Prism writes them.

    ,Vehicle,,,Drug,,
    Dose,Y1,Y2,Y3,Y1,Y2,Y3

The groups are put one below the other, and a new column holds their names.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from rayconvex.ingest.cells import Cell
from rayconvex.ingest.column import Column
from rayconvex.ingest.formats.grid import column_name
from rayconvex.ingest.formats.header import UNIT
from rayconvex.ingest.layouts.labels import label_column
from rayconvex.ingest.names import is_result_stem, names_id, numbered_series
from rayconvex.ingest.table import DataTable

#: A group's name, and its columns under their own names.
Span = tuple[str, list[Column]]
_Part = Callable[[Column], str]


def read(table: DataTable) -> DataTable | None:
    tiers: list[tuple[_Part, _Part]] = [
        (lambda c: c.above, lambda c: c.below),  # A DataFrame's two levels.
        *((_cell_in(cells), lambda c: c.name) for _, cells in table.head[-2:-7:-1]),
        (lambda c: c.name, lambda c: "" if UNIT.fullmatch(c.below) else c.below),
    ]
    for upper, lower in tiers:
        spans = _spans(table.columns, upper, lower)
        groups = [span for span in spans if len(span[1]) > 1 and span[0]]
        if len(groups) > 1:  # Other columns may follow the last group.
            groups[-1] = groups[-1][0], _like(groups[0][1], groups[-1][1])
        named = len(groups) > 1 and all(c.name for _, members in groups for c in members)
        if named and (blocks := _matched([members for _, members in groups])):
            return stack_groups(table, [label for label, _ in groups], blocks)
    return None


def _cell_in(row: Sequence[Cell]) -> _Part:
    return lambda c: column_name(row[c.position - 1]) if 0 < c.position <= len(row) else ""


def _like(model: list[Column], block: list[Column]) -> list[Column]:
    """The block's first columns, as far as they are named like the model's."""
    stems = {re.sub(r"\d+", "", column.name) for column in model}
    return list(takewhile(lambda column: re.sub(r"\d+", "", column.name) in stems, block))


def _spans(columns: Sequence[Column], upper: _Part, lower: _Part) -> list[Span]:
    """Split the columns at each new upper label, whether it is written once or over each column."""
    spans: list[Span] = []
    for column in columns:
        label = re.sub(r"^Unnamed: \d+.*", "", upper(column))
        if not spans or (label and label != spans[-1][0]):
            spans.append((label, []))
        spans[-1][1].append(replace(column, name=lower(column)))
    return spans


def _matched(blocks: list[list[Column]]) -> list[list[Column]] | None:
    """The blocks under the same names, if they hold the same things."""
    if len({tuple(column.name for column in block) for block in blocks}) == 1:
        return blocks
    stems = []
    for block in blocks:  # Replications may differ in number, and be numbered straight through.
        series = numbered_series(block)
        stems += [stem for stem, members in series.items() if len(members) == len(block)] or ["?"]
    if len(set(stems)) > 1 or not (is_result_stem(stems[0]) or names_id(stems[0])):
        return None
    return [
        [replace(column, name=f"{stems[0] or 'result'}{i}") for i, column in enumerate(block, 1)]
        for block in blocks
    ]


def stack_groups(table: DataTable, labels: list[str], blocks: list[list[Column]]) -> DataTable:
    """Put blocks of the table's columns one below the other, each beside the remaining columns."""
    inside = {column.position for block in blocks for column in block}
    shared = table.with_columns(c for c in table.columns if c.position not in inside)
    shared = shared.take(np.tile(np.arange(len(table)), len(blocks)))
    empty = Column("", 0, [""], np.zeros(len(table), np.int32))
    widest: list[Column] = max(blocks, key=len)
    columns = [
        replace(
            Column.stacked([block[i] if i < len(block) else empty for block in blocks]),
            name=model.name,
            position=model.position,
        )
        for i, model in enumerate(widest)
    ]
    group = label_column(table, labels).take(np.repeat(np.arange(len(blocks)), len(table)))
    tidy = shared.with_columns([group, *shared.columns, *columns])
    # The row of labels was read after all.
    tidy = tidy.without_notices(lambda notice: notice.fields.get("reason") == "units")
    if len(table.head) == 2:
        tidy = tidy.without_notices(lambda notice: notice.code == "rows_above_header")
    return tidy.with_note(f"The names above the blocks of columns were read as the column {group}.")
