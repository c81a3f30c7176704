"""Skip rows labelled `Average`, `StdDev` or the like, which stand among the runs."""

import re
from itertools import islice

import numpy as np

from rayconvex.arrays import Bools
from rayconvex.ingest.cells import Cell, as_text, is_missing, is_number, is_quantity
from rayconvex.ingest.column import Column
from rayconvex.ingest.names import names_id, only_statistic, statistic_in
from rayconvex.ingest.table import DataTable

#: What the runs are called, in a column that says which kind of row each is.
_RAW = re.compile(r"raw|data|value|obs\w*|measure\w*|sample|rep\w*|run|trial|iteration", re.I)


def read(table: DataTable) -> DataTable | None:
    rows = np.zeros(len(table), bool)
    for column in table.columns:
        if isinstance(column.cells, list):
            rows |= _summary_rows(column)
    if not rows.any() or rows.all():
        return None
    return table.skip_rows(rows, "statistics")


def _summary_rows(column: Column) -> Bools:
    nothing = np.zeros(len(column.codes), bool)
    unread = np.unique(column.codes[np.isnan(column.values("."))]).tolist()
    if len(unread) > 10_000:  # It is free text.
        return nothing
    marks = {code for code in unread if _is_mark(column.cells[code])}
    if not marks:
        return nothing
    # Among other words, `mean` and `max` may as well name two methods that are compared.
    others = (as_text(column.cells[code]).strip() for code in unread if code not in marks)
    words = [text for text in islice(others, 200) if not (is_missing(text) or is_quantity(text))]
    numbered = len({re.sub(r"\d+", "", word) for word in words}) == 1 and len(words) > 1
    if words and not (numbered or names_id(column.name) or all(map(_RAW.fullmatch, words))):
        return nothing
    if not words and len(marks) == column.levels:
        return nothing
    return np.isin(column.codes, list(marks))


def _is_mark(cell: Cell) -> bool:
    """Whether the cell names a statistic."""
    if not isinstance(cell, str) or len(cell) > 60 or is_number(cell):
        return False
    if only_statistic(cell):
        return not re.fullmatch(r"\s*([pq]\d+|n)\s*", cell, re.I) or cell.strip() in "nN"
    found = statistic_in(cell)
    return found is not None and found[0] in ("mean", "sd") and " " in cell.strip()
