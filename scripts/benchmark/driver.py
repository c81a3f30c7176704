"""The driver's load with many studies running at once: `python -m scripts.benchmark.driver 500 60`.

The scheduler, Ray's calls and the results folder are real. The workers are stand-ins, since so many
real ones do not fit one machine: each sleeps, and hands over its share of one recorded study.
"""

import asyncio
import math
import pickle
import sys
import tempfile
import time
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

import rayconvex as rc
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.executors.ray.attach import import_ray
from rayconvex.executors.ray.cluster import finish, start_cluster
from rayconvex.runner.worker import Step, Worker, step_seconds
from rayconvex.store.steps import Cells, Progress
from tests.runner.sweeps import OneAtATime, opened

ITERATIONS, POINTS = 100, 100
STUDY = (
    "problem=convex problem.dim=2 problem.variance=12 design=grid design.levels=10 noise=known "
    f"estimator=vanilla iterations={ITERATIONS}"
)


class StandIns:
    """One Ray actor that answers for many workers, each known by its number."""

    def __init__(self, recorded: Progress, seconds: float) -> None:
        self._recorded, self._seconds = recorded, seconds
        # Each worker's study, and how many seconds of it are done.
        self._studies: dict[int, tuple[str, float]] = {}

    async def begin(self, worker: int, assignment: bytes, *settings: Any) -> tuple[bytes, int]:
        (plan, _), *_ = pickle.loads(assignment).studies
        self._studies[worker] = plan.id, 0.0
        return await self.step(worker, 1, settings[-1], False)

    async def step(self, worker: int, width: int, seconds: float, leave: bool) -> tuple[bytes, int]:
        study, start = self._studies[worker]
        end = min(start + seconds, self._seconds)
        self._studies[worker] = study, end
        await asyncio.sleep(end - start)
        first, last = (int(ITERATIONS * moment / self._seconds) for moment in (start, end))
        numbers = np.arange(first + 1 if start else 0, last + 1)
        values = np.random.default_rng().normal(size=(len(numbers) * POINTS, 1))
        cells = Cells(numbers.repeat(POINTS), np.tile(np.arange(POINTS), len(numbers)), values)
        progress = replace(
            self._recorded,
            study=study,
            iteration=last,
            replications=last + 1,
            points=None if start else self._recorded.points,
            simulated=[cells],
            rows=self._recorded.rows[first:last],
            finished=end == self._seconds,
        )
        return pickle.dumps(Step([progress], [end - start], ongoing=not progress.finished)), 0

    async def close(self, worker: int) -> None:
        pass


def _handle(host: Any, worker: int) -> Any:
    """What looks to the scheduler like the handle of one actor."""

    def method(name: str) -> Any:
        return SimpleNamespace(remote=lambda *given: getattr(host, name).remote(worker, *given))

    return SimpleNamespace(**{name: method(name) for name in ("begin", "step", "close")})


def _recorded_study() -> Progress:
    with tempfile.TemporaryDirectory() as folder, opened(STUDY, folder) as (sweep, problems):
        worker = Worker(OneAtATime(problems))
        worker.begin(sweep.take())
        return worker.step(1e9).progress[0]


def measure(workers: int, seconds: float = 60) -> None:
    """Run a study of `seconds` on each of `workers` stand-ins, and print the driver's cost."""
    ray, recorded = import_ray(), _recorded_study()
    with start_cluster(ClusterSettings(cpus=1)) as pool:
        from rayconvex.executors.ray.pool import PooledActor

        host = ray.remote(StandIns).options(max_concurrency=2 * workers).remote(recorded, seconds)
        ray.get(host.close.remote(0))
        pool.settings, pool.nodes.places = replace(pool.settings, cpus=workers), {"": workers}
        pool.idle = [PooledActor(_handle(host, worker)) for worker in range(workers)]
        pool.receive = pool.closing.pop  # A stand-in that has closed is no process to kill.
        with tempfile.TemporaryDirectory() as folder:
            with opened(f"{STUDY} seed=range({workers})", folder) as (sweep, _):
                wall, processor, loop = time.perf_counter(), time.process_time(), time.thread_time()
                finish(pool, sweep)
                loop = time.thread_time() - loop
            wall, processor = time.perf_counter() - wall, time.process_time() - processor
            assert len(rc.load(folder, columns=["iteration"])) == workers * ITERATIONS
        pool.idle, pool.closing = [], {}
    each, steps = processor / workers, math.ceil(seconds / step_seconds(workers))
    print(
        f"{workers:,} studies of {seconds:g} s at once, in {steps} steps each, took {wall:.0f} s. "
        f"Each cost the driver {1000 * each:.1f} ms of CPU, {1000 * loop / workers:.1f} ms of that "
        f"in its loop. At that cost, one core stores {60 / each:,.0f} studies a minute."
    )


if __name__ == "__main__":
    measure(*map(int, sys.argv[1:]))
