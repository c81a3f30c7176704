"""Mesa's `batch_run`.

It gives `RunId`, `iteration` and `Step`, the parameters, the model's reporters, and then `AgentID`
and the agents' reporters if there are any. Nothing marks where the parameters end.
"""

from rayconvex.ingest.column import Column, Job
from rayconvex.ingest.names import names_id
from rayconvex.ingest.structure import determines
from rayconvex.ingest.table import Table


def read(table: Table) -> Table | None:
    run, iteration = table.column("RunId"), table.column("iteration")
    if not (run and iteration and determines(run.ranks, iteration.ranks)):
        return None
    jobs: dict[Column | None, Job] = {
        run: "run",
        iteration: "replicate",
        table.column("Step"): "step",
        table.column("AgentID"): "aside",
    }
    for column in table.columns:
        if column in jobs or not column.name or names_id(column.name):
            continue
        # A parameter is fixed within a run, and shared with the other iterations.
        unshared = iteration.levels > 1 and column.levels * 2 > run.levels
        if unshared or not determines(run.ranks, column.ranks):
            jobs[column] = "output"
    return table.with_columns(column.with_job(jobs.get(column)) for column in table.columns)
