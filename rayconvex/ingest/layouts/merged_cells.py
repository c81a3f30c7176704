"""Merged cells: a value that stands only on the first row of its block.

Gaps are filled only where they follow that pattern: the blocks are equally long, or a counter
starts again with each, or each value is written exactly once. Other gaps stay missing values.
"""

from dataclasses import replace

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.ingest.cells import is_blank
from rayconvex.ingest.column import Column, Role
from rayconvex.ingest.keys import determines
from rayconvex.ingest.names import names_id, names_response, statistic_in
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    starts = {column: _filled_rows(column) for column in table.columns}
    full = [column for column, rows in starts.items() if len(rows) * 3 > len(table) * 2]
    numeric = [column for column in full if column.kind == "numbers"]
    if not numeric or len(full) == len(table.columns):
        return None
    blocks = {
        column: np.searchsorted(rows, np.arange(len(table)), "right") - 1
        for column, rows in starts.items()
        if column not in full and _is_merged(column, rows, numeric)
    }
    # On the right, such a column is more often a block's average, unless nothing else marks them.
    marks = [*(c.ranks for c in full if 1 < c.levels <= len(table) / 2)]
    marks += [block for c, block in blocks.items() if c.position < numeric[-1].position]
    filled = {
        column: replace(column, codes=column.codes[starts[column]][block], role=_role(column))
        for column, block in blocks.items()
        if column.position < numeric[-1].position or not any(determines(block, m) for m in marks)
    }
    if not filled:
        return None
    table = table.with_columns(filled.get(column, column) for column in table.columns)
    return table.with_notice("merged_cells", columns=list(map(str, filled)))


def _role(column: Column) -> Role | None:
    return "input" if column.kind == "numbers" and not names_id(column.name) else None


def _filled_rows(column: Column) -> Ints:
    codes = np.unique(column.codes[np.isnan(column.values("."))])[:10_000].tolist()
    return np.flatnonzero(~np.isin(column.codes, [c for c in codes if is_blank(column.cells[c])]))


def _is_merged(column: Column, starts: Ints, full: list[Column]) -> bool:
    """Whether a column that is filled only at the rows `starts` has the pattern of merged cells."""
    statistic = statistic_in(column.name)
    if names_response(column) or (statistic and statistic[0] in ("mean", "sd", "se")):
        return False
    if len(starts) < 2 or starts[0] != 0:
        return False
    lengths = np.diff([*starts, len(column.codes)])
    for counter in full:
        if counter.consecutive and counter.levels < len(column.codes):
            restarts = np.flatnonzero(np.diff(counter.values(), prepend=np.inf) <= 0)
            if np.array_equal(restarts, starts):
                return True
    written = column.codes[starts]
    if (written[1:] == written[:-1]).any() or lengths.min() < 2:
        return False
    return bool(np.ptp(lengths) == 0 or len(set(written.tolist())) == len(starts))
