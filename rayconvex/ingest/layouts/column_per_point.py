"""A column for each point, with the input's value as its name: `0uM,5uM,10uM` or `n=10,n=20`."""

from dataclasses import replace

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_blank, is_number, split_unit
from rayconvex.ingest.column import Column
from rayconvex.ingest.layouts.labels import stem_and_numbers
from rayconvex.ingest.names import is_result_stem, names_counter, names_id
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import listed


def read(table: DataTable) -> DataTable | None:
    if not table.has_header:
        if not _starts_with_points(table):
            return None
        table = _first_row_as_header(table)
    points = _point_columns(table)
    found = stem_and_numbers([column.name for column in points]) if len(points) > 2 else None
    if found is None or len(set(found[1])) < len(points):
        return None
    stem, numbers = found
    taken = set(points)
    others = [c for c in table.columns if c not in taken and c.kind == "numbers"]
    ids = [c for c in others if names_id(c.name) or (names_counter(c) and c.consecutive)]
    if any(column.levels > 1 for column in others if column not in ids):
        return None  # Beside an input, these may as well be replications or a second input.
    name = stem.rstrip("=:_-# ")
    if name and (is_result_stem(name.lower()) or names_id(name)):
        return None
    # x1, x2, x3 and 1, 2, 3 only count the columns.
    bare = [(split_unit(text) or [text])[0] if stem else text for text in numbers]
    counting = any(bare == [str(first + i) for i in range(len(numbers))] for first in (0, 1))
    if counting and not (stem.endswith("=") or (not stem and any(c.name for c in ids))):
        return None
    return _unfolded(table, points, name, numbers)


def read_as_told(table: DataTable) -> DataTable:
    """Read the header as an input's values, because the user gave `--points-in-header`."""
    if not table.has_header and len(table) > 1:
        table = _first_row_as_header(table)
    points = _point_columns(table)
    found = stem_and_numbers([column.name for column in points]) if points else None
    if found is None:
        raise InputError(
            f"The header of {table.source} ({listed(table.columns)}) does not give an input's "
            "values. Name the columns as in 10, 20, 40, or leave out --points-in-header."
        )
    return _unfolded(table, points, found[0].rstrip("=:_-# "), found[1])


def _point_columns(table: DataTable) -> list[Column]:
    numbered = (c for c in table.columns if c.kind == "numbers" and stem_and_numbers([c.name]))
    return [column for column in numbered if not names_counter(column)]


def _starts_with_points(table: DataTable) -> bool:
    """Whether a first row of bare numbers stands far from the rows below, which are alike."""
    columns = [c for c in table.columns if c.kind == "numbers" and is_number(c.text(0))]
    if len(columns) < 3 or len(table) < 3:
        return False
    values = np.array([column.values()[:1_000] for column in columns])
    first = values[:, 0]
    rest = np.where(np.isnan(values[:, 1:]), values[:, 1:2], values[:, 1:])
    if np.abs(np.nan_to_num(values)).max() > 1e100 or len(set(first.tolist())) < len(first):
        return False
    apart = np.abs(first - rest.mean(axis=1)) > 2 * np.ptp(rest, axis=1)
    return bool(apart.mean() > 0.6)


def _first_row_as_header(table: DataTable) -> DataTable:
    named = table.with_columns(replace(column, name=column.text(0)) for column in table.columns)
    return replace(named.take(np.arange(1, len(table))), has_header=True)


def _unfolded(table: DataTable, points: list[Column], name: str, numbers: list[str]) -> DataTable:
    """Stack the `points` columns into one of results, beside an input `name` with these values."""
    taken = set(points)
    rest = table.with_columns(column for column in table.columns if column not in taken)
    rest = rest.take(np.tile(np.arange(len(table)), len(points)))
    if not name and all(split_unit(number) for number in numbers):
        name = points[0].above
    levels = Column.of(rest.free_name(name or "x"), points[0].position, numbers, "input")
    levels = levels.take(np.repeat(np.arange(len(points)), len(table)))
    result = replace(Column.stacked(points), name=rest.free_name("result"), role="response")
    # A column may be shorter than the others.
    tidy = rest.with_columns([*rest.columns, levels, result]).take(~result.where(is_blank))
    return tidy.with_note(f"The header ({listed(points, 4)}) was read as the values of {levels}.")
