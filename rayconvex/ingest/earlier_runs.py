"""Read the runs that a user already has, to guide a search that starts from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.ingest.column import Column
from rayconvex.ingest.layouts.registry import NamedColumns
from rayconvex.ingest.log.measurements import Measurements
from rayconvex.ingest.names import without_setting_prefix
from rayconvex.ingest.reading import read_results
from rayconvex.ingest.roles.asking import UnclearColumns
from rayconvex.ingest.roles.assignment import assign_roles
from rayconvex.ingest.roles.choices import ColumnChoices
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable
from rayconvex.notices import Notice
from rayconvex.phrases import listed


@dataclass(frozen=True)
class EarlierRuns:
    """Value k was seen at `points[k]`. The order does not depend on that of the rows."""

    #: (n, d), with the columns in the order of the inputs' names. n may be 0.
    points: Floats
    values: Floats
    notices: tuple[Notice, ...]


def read_earlier_runs(
    data: object, names: Sequence[str], bounds: Floats, response: str | None = None
) -> EarlierRuns:
    """Read a DataFrame, or any files that `check` reads, as values at points within `bounds`.

    There must be a column for each of the inputs' `names`. The result is the column `response` if
    there is one, or else `value`, or else the obvious one. A summary gives its mean.
    """
    table = read_results(data, NamedColumns(names))
    if not table.has_header and len(table.columns) == len(names) + 1:
        headed = zip(table.columns, [*names, "result"], strict=True)
        table = table.with_columns(replace(column, name=name) for column, name in headed)
    inputs = [_input_column(table, name) for name in names]
    found = (table.column(name) for name in (response, "value") if name)
    result = next((str(column) for column in found if column and column not in inputs), None)
    # Only the values matter, so nothing need be known of their noise, ids or groups.
    choices = ColumnChoices(list(map(str, inputs)), result, "", "", noise_sd=0.0)
    try:
        measured = Measurements.read(assign_roles(table, choices))
    except UnclearColumns:
        raise InputError(
            f"It is not obvious which column of {table.source} holds the results "
            f"({listed([c for c in table.columns if c not in inputs], 20)}). Call it value."
        ) from None
    roles = measured.roles
    by_name = dict(zip(map(str, roles.inputs), measured.inputs, strict=True))
    points = np.column_stack([by_name[str(column)] for column in inputs])
    rows, skipped = measured.usable(np.arange(len(points)))
    notices = [*roles.table.notices, *skipped]
    inside = ((bounds[:, 0] <= points[rows]) & (points[rows] <= bounds[:, 1])).all(axis=1)
    if not inside.all():
        notices.append(Notice("rows_outside_bounds", rows=roles.table.locate(rows[~inside])))
    if unknown := [str(c) for c in roles.unused if folded(c.name) != "replication"]:
        notices.append(Notice("unknown_columns", columns=unknown, inputs=list(names)))
    row, column = np.nonzero(~np.isnan(measured.responses[rows[inside]]))
    points, values = points[rows[inside][row]], measured.responses[rows[inside][row], column]
    order = np.lexsort((values, *points.T))
    return EarlierRuns(points[order], values[order], tuple(notices))


def _input_column(table: DataTable, name: str) -> Column:
    """The column of this name, or the one that a tuner wrote for it, such as `params_rate`."""
    if table.column(name):
        return table.find(name)
    for column in table.columns:
        if without_setting_prefix(column.name) == name:
            return column
    raise InputError(
        f"{table.source} has no column for the input {name!r}. It has: "
        f"{listed(table.columns, 30)}. Rename one, or give the inputs those names."
    )
