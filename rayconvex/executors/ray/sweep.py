"""Run a sweep: the way into this package.

    with start_cluster(ClusterSettings(cpus=2)) as pool:
        records = run_studies(pool, [StudySettings(seed=seed) for seed in range(9)], "results")

Ray is imported late here, because it reads the variables that keep it off the network on import.
"""

import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rayconvex.errors import InputError, RunError
from rayconvex.executors.ray.embedded import embedded_ray
from rayconvex.executors.ray.joining import joined_ray
from rayconvex.executors.ray.listener import Listener
from rayconvex.executors.settings import ClusterSettings
from rayconvex.runner.plan import StudyPlan, plan_studies
from rayconvex.runner.settings import StudySettings
from rayconvex.store.record import StudyRecord
from rayconvex.store.writer import ResultsWriter

if TYPE_CHECKING:
    from rayconvex.executors.ray.pool import Pool

_CHECK_SECONDS = 10


@contextmanager
def start_cluster(settings: ClusterSettings) -> Iterator["Pool"]:
    """Start or join Ray. The pool's actors last, from sweep to sweep, until the block ends."""
    with embedded_ray(settings.cpus) if settings.address is None else joined_ray(settings.address):
        from rayconvex.executors.ray.pool import Pool

        pool = Pool(settings)
        deadline = time.monotonic() + _CHECK_SECONDS
        try:
            pool.nodes.refresh()
            while pool.nodes.checking and time.monotonic() < deadline:
                time.sleep(0.05)
                pool.nodes.refresh()
        except RunError as error:
            raise InputError(str(error)) from None  # No work has started.
        yield pool


def register(writer: ResultsWriter, plans: Sequence[StudyPlan]) -> dict[str, StudyRecord]:
    """Enter the studies in the folder, and return their stored states by id."""
    records = {}
    for plan in plans:
        settings = plan.settings
        asked = StudyRecord(
            plan.id,
            plan.described,
            settings.design.names or (),
            plan.response,
            settings.iterations,
            settings.design.tolerance,
            settings.experiments,
        )
        records[plan.id] = writer.register(asked, settings.arrays())
    writer.warn_of_other_damage(set(records))
    return records


def finish(
    pool: "Pool",
    writer: ResultsWriter,
    plans: Sequence[StudyPlan],
    records: dict[str, StudyRecord],
    listener: Listener,
) -> None:
    """Run the registered studies that are not finished, keeping `records` up to date."""
    from rayconvex.executors.ray.scheduler import Scheduler

    unfinished = [plan for plan in plans if records[plan.id].status != "finished"]
    Scheduler(pool, writer, records, listener).run(unfinished)


def run_studies(
    pool: "Pool", sweep: Iterable[StudySettings], output: str | os.PathLike[str]
) -> list[StudyRecord]:
    """Check, run and store some studies. A failed one has its `error` set."""
    plans = plan_studies(sweep)
    with ResultsWriter(output) as writer:
        records = register(writer, plans)
        finish(pool, writer, plans, records, Listener())
    return list(records.values())
