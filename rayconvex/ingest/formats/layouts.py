"""The list of layouts that are recognised. To add one, write its reader and name it here.

A reader returns None, quickly, for what is not its layout. Most take a `Table` and return a tidier
one: a row for each observation or point, and a `job` on each column whose purpose the layout fixes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from rayconvex.ingest.formats.habits import (
    column_per_point,
    header_groups,
    merged_cells,
    plus_minus,
    shared_name,
    split_header,
    statistic_rows,
    summary_rows,
    titled_blocks,
)
from rayconvex.ingest.formats.tools import (
    behaviorspace,
    designed_experiment,
    google_benchmark,
    hyperfine,
    mesa,
    omnetpp,
    simopt_farm,
)
from rayconvex.ingest.table import Row, Table

Reader = Callable[[Table], Table | None]

#: For text that is no table of delimited cells.
_OWN_TEXTS = (omnetpp.read_scalar_file, google_benchmark.read_console)
#: For cells that have no header above them.
_GRIDS = (behaviorspace.read_spreadsheet,)
#: The first that knows the table reads it.
_TOOLS: tuple[Reader, ...] = (
    behaviorspace.read,
    mesa.read,
    simopt_farm.read,
    omnetpp.read,
    google_benchmark.read,
    hyperfine.read,
)
#: These are all tried, in this order, since one sheet may have several.
_HABITS: tuple[Reader, ...] = (
    split_header.read,
    summary_rows.read,
    titled_blocks.read,
    header_groups.read,
    shared_name.read,
    merged_cells.read,
    column_per_point.read,
    statistic_rows.read,
    plus_minus.read,
    designed_experiment.read,
)


@dataclass(frozen=True)
class Wanted:
    """What the user said, which no reader may overrule."""

    #: Every column that a flag names, and those among them that are named as results.
    columns: Sequence[str] = ()
    results: Sequence[str] = ()
    points_in_header: bool = False


def read_own_text(data: bytes, source: str) -> Table | None:
    return next(filter(None, (read(data, source) for read in _OWN_TEXTS)), None)


def read_grid(top: Sequence[Row], rows: Iterable[Row], source: str, unit: str) -> Table | None:
    """`top` is the start of `rows`, which a reader may touch only once it knows its layout."""
    return next(filter(None, (read(top, rows, source, unit) for read in _GRIDS)), None)


def tidy(table: Table, wanted: Wanted) -> Table:
    if wanted.points_in_header:
        return column_per_point.insist(summary_rows.read(table) or table)
    for read in _TOOLS:
        if (tidier := read(table)) and _allowed(table, tidier, wanted):
            return statistic_rows.read(tidier) or tidier
    for read in _HABITS:
        if (tidier := read(table)) and _allowed(table, tidier, wanted):
            table = tidier
    return table


def _allowed(before: Table, after: Table, wanted: Wanted) -> bool:
    """A reader must leave the columns that the user names, and make no input of a result."""
    for name in wanted.columns:
        if before.column(name) and not (after.column(name) or after.column(f"{name} 1")):
            return False
    return not any((column := after.column(n)) and column.job == "input" for n in wanted.results)
