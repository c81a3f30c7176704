"""Skip a second table, of averages, that stands below the runs."""

import numpy as np

from rayconvex.ingest.cells import Cell, is_blank, is_number
from rayconvex.ingest.names import only_statistic, statistic_in
from rayconvex.ingest.table import DataTable


def skip_averages_below(table: DataTable) -> DataTable:
    """Drop the rows from a title or header that names a mean or a summary, up to the next one.

    It comes before the width of the rows is checked, as the second table may be the wider one.
    """
    numeric = [column for column in table.columns if column.kind == "numbers"]
    if len(numeric) < 2 or not table.has_header:
        return table
    rows = np.arange(len(table))
    for column in numeric:  # The rows that hold no number at all are titles or headers.
        rows = rows[np.isnan(column.values(".")[rows])]
        codes = np.unique(column.codes[rows]).tolist()
        rows = rows[np.isin(column.codes[rows], [c for c in codes if _is_word(column.cells[c])])]
        if not len(rows):
            return table
    names = {column.name for column in table.columns}
    skipped = np.zeros(len(table), bool)
    skipping, previous = False, -2
    for row, end in zip(rows.tolist(), [*rows[1:].tolist(), len(table)], strict=True):
        words = {column.text(row) for column in numeric} - {""}
        if words:  # Otherwise it is a run with no values.
            sums_up = row >= 3 and any(map(_sums_up, words - names))
            skipping, previous = sums_up or (skipping and row == previous + 1), row
        skipped[row:end] = skipping
    return table.skip_rows(skipped, "second_table")


def _is_word(cell: Cell) -> bool:
    return is_blank(cell) or not is_number(cell)


def _sums_up(text: str) -> bool:
    found = statistic_in(text)
    plain = only_statistic(text) in ("mean", "sd", "se")
    return plain or (found is not None and found[0] == "mean") or "summar" in text.lower()
