"""NetLogo's BehaviorSpace: `[run number]`, the variables, `[step]` and then the reporters."""

from rayconvex.ingest.column import Column, Role
from rayconvex.ingest.formats.behaviorspace_sheet import RUN, STEP
from rayconvex.ingest.formats.grid import column_name
from rayconvex.ingest.layouts.tools.settings_first import split_at
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    run, step = table.column(RUN), table.column(STEP)
    if not (run or step):
        return None
    roles: dict[Column | None, Role] = {run: "run", step: "step"}
    if step and (run is None or run.position < step.position):
        roles = {**split_at(table, step, run), **roles}
    table = table.with_roles(roles)
    # The lines above the header are always there, and are no loss.
    if table.head and column_name(table.head[0][1][0]).startswith("BehaviorSpace"):
        table = table.without_notices(lambda notice: notice.code == "rows_above_header")
    return table
