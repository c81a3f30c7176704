"""SimOpt's data farming: `DesignPt#`, the factors, `MacroRep#` and then the responses.

Design points with the same macroreplication share their random numbers.
"""

from rayconvex.ingest.column import Column, Job
from rayconvex.ingest.formats.tools.settings_first import split_at
from rayconvex.ingest.table import Table


def read(table: Table) -> Table | None:
    point, replicate = table.column("DesignPt#"), table.column("MacroRep#")
    if not (point and replicate):
        return None
    jobs: dict[Column | None, Job] = {point: "aside", replicate: "replicate"}
    factors = split_at(table, replicate, point)
    if any(job == "input" and column and column.levels > 1 for column, job in factors.items()):
        jobs.update(factors)
    return table.with_columns(column.with_job(jobs.get(column)) for column in table.columns)
