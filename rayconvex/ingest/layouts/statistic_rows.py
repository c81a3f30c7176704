"""A table of nothing but statistics, with a row for the mean and another for the deviation."""

from dataclasses import replace

import numpy as np

from rayconvex.ingest.column import Column, combine
from rayconvex.ingest.keys import distinct
from rayconvex.ingest.names import only_statistic
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    for column in table.columns:
        if column.kind == "text" and 1 < column.levels <= 12:
            found = {label: only_statistic(label) for label in column.labels()}
            kinds = set(found.values())
            if None not in kinds and "mean" in kinds and kinds & {"sd", "se"}:
                return _side_by_side(table, column, found)
    return None


def _side_by_side(
    table: DataTable, labels: Column, found: dict[str, str | None]
) -> DataTable | None:
    """Pivot the rows of each statistic into columns. `found` maps a label to its statistic."""
    statistic = np.array([found[labels.text(row)] for row in range(len(table))])
    means = np.flatnonzero(statistic == "mean")
    spreads = np.flatnonzero(statistic == ("sd" if "sd" in statistic else "se"))
    others = [column for column in table.columns if column is not labels]
    # What says which point a row is about is the same for its mean as for its deviation.
    keys = [c for c in others if sorted(c.ranks[means]) == sorted(c.ranks[spreads])]
    point = combine(keys, len(table))
    if distinct(point[means]) < len(means):
        return None
    columns = [column.take(means) for column in keys]
    for kind in ("mean", "sd", "se", "count"):
        rows = np.flatnonzero(statistic == kind)
        row_of = dict(zip(point[rows].tolist(), rows.tolist(), strict=True))
        if all(key in row_of for key in point[means].tolist()):
            rows = np.array([row_of[key] for key in point[means].tolist()])
            columns += [
                replace(c.take(rows), name=c.name if kind == "mean" else f"{c.name} {kind}")
                for c in others
                if c not in keys and c.kind == "numbers"
            ]
    return replace(table, columns=tuple(columns), lines=table.lines[means])
