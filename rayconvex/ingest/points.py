"""Read a file of design points, for `design=file`."""

import os
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_number
from rayconvex.ingest.column import Column
from rayconvex.ingest.formats.files import read_table
from rayconvex.ingest.limits import check_input_count
from rayconvex.ingest.log.observations import distinct_points
from rayconvex.ingest.names import (
    is_result_stem,
    names_counter,
    names_replicate,
    names_run,
    numbered_series,
)
from rayconvex.ingest.rounding import coordinate_tolerance
from rayconvex.ingest.table import DataTable
from rayconvex.notices import Notice
from rayconvex.phrases import listed

#: `rayconvex design` calls its empty columns for results rep1, rep2, ...
RESULT_STEM = "rep"


@dataclass(frozen=True)
class Points:
    """The distinct points in a file."""

    #: (r, d), in the order of the file's rows and columns.
    points: Floats
    #: The header's names; x1, x2, ... if there is none.
    names: tuple[str, ...]
    #: (d,): how far each coordinate may be off through rounding.
    tolerance: Floats
    #: What was skipped or merged, for the user to see.
    notices: tuple[Notice, ...] = ()


def read_points(path: str | os.PathLike[str]) -> Points:
    """Read a file with a row for each point. It may be one that `rayconvex design` wrote."""
    table = read_table(path)
    columns = _coordinate_columns(table)
    check_input_count(len(columns))
    coordinates = table.matrix(columns, "Give every coordinate, or remove the row.")
    points, index = distinct_points(list(coordinates.T))
    points = points[np.argsort(np.unique(index, return_index=True)[1])]
    notices = list(table.notices)
    if len(points) < len(index):
        notices.append(Notice("repeated_points", count=len(index) - len(points)))
    if unused := [c for c in table.columns if c not in columns and not _is_slot(c)]:
        notices.append(Notice("not_coordinates", columns=list(map(str, unused))))
    names = tuple(column.name or f"x{i}" for i, column in enumerate(columns, 1))
    return Points(points, names, coordinate_tolerance(points), tuple(notices))


def _is_slot(column: Column) -> bool:
    """Whether it is one of the empty columns that `rayconvex design` leaves for results."""
    return column.kind == "nothing" and column.name.rstrip("0123456789") == RESULT_STEM


def _is_input(column: Column) -> bool:
    return bool(column.name) and column.name.rstrip("0123456789") != RESULT_STEM


def _names_id(name: str) -> bool:
    return names_replicate(name) or names_run(name)


def _coordinate_columns(table: DataTable) -> list[Column]:
    """The columns of numbers, less row numbers, ids and results."""
    columns = [column for column in table.columns if column.kind == "numbers"]
    names = [column.name for column in table.columns]
    first_result = names.index(f"{RESULT_STEM}1") if f"{RESULT_STEM}1" in names else 0
    if before := [c for c in table.columns[:first_result] if c in columns and _is_input(c)]:
        columns = before  # As `rayconvex design` writes it.
    elif table.has_header:
        columns = [c for c in columns if not (names_counter(c) or _names_id(c.name))]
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
