"""Blocks of rows, each under a title of its own, and notes at the foot."""

import numpy as np

from rayconvex.ingest.cells import is_blank, is_missing, is_quantity
from rayconvex.ingest.formats.grid import column_name
from rayconvex.ingest.layouts.labels import label_column
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    if len(table.columns) < 2 or not table.has_header:
        return None
    first, *others = table.columns
    rows = np.flatnonzero(np.isnan(first.values(".")))
    for column in others:
        blank = [code for code in np.unique(column.codes[rows]) if is_blank(column.cells[code])]
        rows = rows[np.isin(column.codes[rows], blank)]
        if not len(rows):
            return None
    in_data = set(np.delete(first.codes, rows).tolist())
    rows = np.array(
        [row for row in rows if first.codes[row] not in in_data and _is_title(first.text(row))], int
    )
    at_foot = rows[rows + len(rows) - np.arange(len(rows)) == len(table)]
    titles = {row: first.text(row) for row in rows[: len(rows) - len(at_foot)].tolist()}
    if titles and 0 not in titles:
        if not (opening := first.below or _title_above(table)):
            return None
        titles = {-1: opening, **titles}
    if len(rows) in (0, len(table)):
        return None
    table = table.skip_rows(np.isin(np.arange(len(table)), at_foot), "footnotes")
    if not titles:
        return table
    block = np.searchsorted(list(titles), np.arange(len(table)), "right") - 1
    labels = label_column(table, list(titles.values())).take(block)
    table = table.with_columns([labels, *table.columns])
    table = table.take(~np.isin(np.arange(len(table)), rows))
    return table.with_note(f"The titles of the blocks of rows were read as the column {labels}.")


def _is_title(text: str) -> bool:
    return not (is_missing(text) or is_quantity(text) or text.startswith("#"))


def _title_above(table: DataTable) -> str:
    cells = table.head[-2][1] if len(table.head) > 1 else []
    filled = [column_name(cell) for cell in cells if not is_blank(cell)]
    return filled[0] if len(filled) == 1 else ""
