"""Mesa's `batch_run`.

It gives `RunId`, `iteration` and `Step`, the parameters, the model's reporters, and then `AgentID`
and the agents' reporters if there are any. Nothing marks where the parameters end.
"""

from rayconvex.ingest.column import Column, Role
from rayconvex.ingest.keys import determines
from rayconvex.ingest.names import names_id
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    run, iteration = table.column("RunId"), table.column("iteration")
    if not (run and iteration and determines(run.ranks, iteration.ranks)):
        return None
    roles: dict[Column | None, Role] = {
        run: "run",
        iteration: "replicate",
        table.column("Step"): "step",
        table.column("AgentID"): "metadata",
    }
    for column in table.columns:
        if column in roles or not column.name or names_id(column.name):
            continue
        # A parameter is fixed within a run, and shared with the other iterations.
        unshared = iteration.levels > 1 and column.levels * 2 > run.levels
        if unshared or not determines(run.ranks, column.ranks):
            roles[column] = "output"
    return table.with_roles(roles)
