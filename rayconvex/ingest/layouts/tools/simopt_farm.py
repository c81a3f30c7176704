"""SimOpt's data farming: `DesignPt#`, the factors, `MacroRep#` and then the responses.

Design points with the same macroreplication share their random numbers.
"""

from rayconvex.ingest.column import Column, Role
from rayconvex.ingest.layouts.tools.settings_first import split_at
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    point, replicate = table.column("DesignPt#"), table.column("MacroRep#")
    if not (point and replicate):
        return None
    roles: dict[Column | None, Role] = {point: "metadata", replicate: "replicate"}
    factors = split_at(table, replicate, point)
    if any(role == "input" and column and column.levels > 1 for column, role in factors.items()):
        roles.update(factors)
    return table.with_roles(roles)
