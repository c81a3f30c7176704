"""What several tools share: the settings stand before a certain column, and the results after."""

from rayconvex.ingest.column import Column, Role, combine
from rayconvex.ingest.keys import determines, distinct
from rayconvex.ingest.names import names_replicate
from rayconvex.ingest.table import DataTable


def split_at(table: DataTable, divider: Column, run: Column | None) -> dict[Column | None, Role]:
    """Mark the columns before `divider` as inputs, and those after it as outputs.

    Nothing is marked if the rows show that the columns were reordered: settings must be fixed
    within each `run`, and repeat from row to row.
    """
    others = [c for c in table.columns if c not in (divider, run) and c.name]
    others = [c for c in others if not names_replicate(c.name)]
    settings = [c for c in others if c.position < divider.position]
    results = [c for c in others if c.position > divider.position]
    point = combine(settings, len(table))
    fixed = run is None or determines(run.ranks, point)
    repeats = distinct(point) * 1.5 <= len(table) or not any(c.levels > 1 for c in results)
    # A result that every run shares with others, in equal numbers, is a setting that was moved.
    moved = run is not None and any(_is_setting(c, run) for c in results)
    if not (results and fixed and repeats) or moved:
        return {}
    return {**dict.fromkeys(settings, "input"), **dict.fromkeys(results, "output")}


def _is_setting(column: Column, run: Column) -> bool:
    runs = run.levels
    if not 2 < column.levels <= runs / 2 or runs % column.levels:
        return False
    return determines(run.ranks, column.ranks)
