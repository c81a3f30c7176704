"""pytest-benchmark's JSON: a row of statistics for each test and each set of its parameters."""

from rayconvex.ingest.column import Column
from rayconvex.ingest.table import DataTable

_SUMMARY = ("stats.mean", "stats.stddev", "stats.rounds")


def read(table: DataTable) -> DataTable | None:
    name = table.column("name")
    if not (name and all(map(table.column, _SUMMARY))):
        return None
    functions = (name.text(row).partition("[")[0] for row in range(len(table)))
    columns = [Column.of(table.free_name("test"), name.position, functions, "group")]
    for column in table.columns:
        if column.name.startswith("params."):
            columns.append(column.with_role("input"))
        elif column.name in _SUMMARY:
            columns.append(column)
        elif not column.name.startswith(("stats.data.", "machine_info.", "commit_info.")):
            columns.append(column.with_role("metadata"))
    return table.with_columns(columns)
