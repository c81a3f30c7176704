"""A header of two rows, where the first columns have their names in the other row."""

from dataclasses import replace

from rayconvex.ingest.formats.header import UNIT
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    columns = list(table.columns)
    # A lone cell above the table is its title.
    upper_row = sum(bool(column.above) for column in columns) > 1
    for i, column in enumerate(columns):
        name = "" if UNIT.fullmatch(column.below) else column.below
        if upper_row and not name:
            name = column.above
        if (column.name and not column.name.startswith("Unnamed: ")) or not name:
            break
        columns[i] = replace(column, name=name, above="", below="")
    return table.with_columns(columns) if columns and columns[0] is not table.columns[0] else None
