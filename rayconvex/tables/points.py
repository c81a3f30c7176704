"""Design points from a table: a row's coordinates, and which rows are the same point."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import EPSILON, Floats, Ints
from rayconvex.errors import InputError
from rayconvex.tables.cells import is_number
from rayconvex.tables.limits import check_input_count, check_point_count
from rayconvex.tables.names import is_result_stem, names_counter, names_replicate, numbered_series
from rayconvex.tables.reading import read_table
from rayconvex.tables.rounding import coordinate_tolerance
from rayconvex.tables.table import Column, Table
from rayconvex.tables.words import counted, listed

#: `rayconvex design` calls its empty columns for results rep1, rep2, ...
RESULT_STEM = "rep"


@dataclass(frozen=True)
class Points:
    #: (r, d), in the order of the file's rows and columns.
    points: Floats
    #: The header's names; x1, x2, ... if there is none.
    names: tuple[str, ...]
    #: (d,): how far each coordinate may be off through rounding.
    tolerance: Floats
    #: What was skipped or merged, for the user to see.
    warnings: tuple[str, ...] = ()


def read_points(path: str | os.PathLike[str]) -> Points:
    """Read a file with a row for each point. It may be one that `rayconvex design` wrote."""
    table = read_table(path)
    columns = _coordinate_columns(table)
    check_input_count(len(columns))
    coordinates = np.column_stack([table.numbers(column) for column in columns])
    for row, axis in np.argwhere(np.isnan(coordinates)):
        raise InputError(
            f"{table.source}, {table.unit} {table.lines[row]}: {columns[axis]} has no value. "
            "Give every coordinate, or remove the row."
        )
    points, index = distinct_points(list(coordinates.T))
    points = points[np.argsort(np.unique(index, return_index=True)[1])]
    warnings = list(table.warnings)
    if len(points) < len(index):
        warnings.append(f"Merged {counted(len(index) - len(points), 'row')} with a repeated point.")
    if unused := [c for c in table.columns if c not in columns and c.kind != "nothing"]:
        warnings.append(f"Not taken as coordinates: {listed(unused)}.")
    names = tuple(column.name or f"x{i}" for i, column in enumerate(columns, 1))
    return Points(points, names, coordinate_tolerance(points), tuple(warnings))


def _coordinate_columns(table: Table) -> list[Column]:
    columns = [column for column in table.columns if column.kind == "numbers"]
    names = [column.name for column in table.columns]
    if f"{RESULT_STEM}1" in names[1:]:  # As `rayconvex design` writes it.
        before = table.columns[: names.index(f"{RESULT_STEM}1")]
        columns = [c for c in columns if c in before and c.name]
    elif table.has_header:
        columns = [c for c in columns if not (names_counter(c) or names_replicate(c))]
        for stem, members in numbered_series(columns).items():
            # y1, y2 may be the coordinates of two bases, but rep1, rep2 are results.
            if len(stem) > 1 and is_result_stem(stem) and len(members) < len(columns):
                columns = [column for column in columns if column not in members]
    if not columns:
        raise InputError(f"{table.source} has no column of numbers. Give one for each coordinate.")
    numbers = [column for column in columns if is_number(column.name)]
    if 0 < len(numbers) < len(columns):
        raise InputError(
            f"The first row of {table.source} mixes numbers and text ({listed(columns)}). "
            "Give a header that names every column, or only numbers."
        )
    return columns


def distinct_points(coordinates: Sequence[Floats]) -> tuple[Floats, Ints]:
    """Return the sorted distinct points, and each row's place among them."""
    index = np.zeros(len(coordinates[0]), np.int64)
    merged = []
    for column in coordinates:
        values, codes = np.unique(column, return_inverse=True)
        # 0.1 + 0.2 and 0.3 are the same level.
        starts = np.r_[True, np.diff(values) > 4 * EPSILON * np.abs(values).max()]
        codes = (np.cumsum(starts) - 1)[codes]
        merged.append((values[starts], codes.astype(np.int32)))
        index = np.unique(index * len(values) + codes, return_inverse=True)[1]
    first = np.unique(index, return_index=True)[1]
    check_point_count(len(first), sum(len(levels) > 1 for levels, _ in merged))
    return np.column_stack([levels[codes[first]] for levels, codes in merged]), index
