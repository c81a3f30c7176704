"""The layouts that are recognised. To add one, write its reader and list it here.

A reader takes a `DataTable`, and returns None, quickly, if that is not in its layout. Otherwise it
returns the table rearranged, with a `role` on each column whose purpose the layout fixes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rayconvex.ingest.layouts import (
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
from rayconvex.ingest.layouts.tools import (
    behaviorspace,
    designed_experiment,
    google_benchmark,
    hyperfine,
    mesa,
    omnetpp,
    pytest_benchmark,
    simopt_farm,
)
from rayconvex.ingest.table import DataTable

Reader = Callable[[DataTable], DataTable | None]

#: The first that knows the table reads it.
_TOOLS: tuple[Reader, ...] = (
    behaviorspace.read,
    mesa.read,
    simopt_farm.read,
    omnetpp.read,
    google_benchmark.read,
    hyperfine.read,
    pytest_benchmark.read,
)
#: These are all tried, in this order, since one sheet may have several.
_SHEETS: tuple[Reader, ...] = (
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
class NamedColumns:
    """The columns that the user named, which no reader may remove or give another role."""

    #: Every column that a flag names, and those among them that are named as results.
    columns: Sequence[str] = ()
    results: Sequence[str] = ()
    points_in_header: bool = False


def apply_layouts(table: DataTable, named_columns: NamedColumns) -> DataTable:
    """The table as read by the first tool that knows it, or else by each sheet layout that fits."""
    if named_columns.points_in_header:
        return column_per_point.read_as_told(summary_rows.read(table) or table)
    for read in _TOOLS:
        if (tidier := read(table)) and _keeps_named_columns(table, tidier, named_columns):
            return statistic_rows.read(tidier) or tidier
    for read in _SHEETS:
        if (tidier := read(table)) and _keeps_named_columns(table, tidier, named_columns):
            table = tidier
    return table


def _keeps_named_columns(before: DataTable, after: DataTable, named_columns: NamedColumns) -> bool:
    """Whether a reader kept the columns that the user named, and made no input of a result."""
    for name in named_columns.columns:
        if before.column(name) and not (after.column(name) or after.column(f"{name} 1")):
            return False
    return not any(
        (column := after.column(n)) and column.role == "input" for n in named_columns.results
    )
