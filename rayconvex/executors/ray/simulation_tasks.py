"""Lanes that send a study's simulations to Ray tasks."""

from collections.abc import Collection, Hashable
from typing import Any

import ray

from rayconvex.executors.ray.fan_out import FanOut
from rayconvex.executors.ray.worker import Shared, portable, problem_of, use_one_thread
from rayconvex.problems.calls import Job, Simulated


def run_job(key: str, recipe: Shared, job: Job) -> Simulated:
    use_one_thread()
    return problem_of(key, recipe).run(job)


_task = portable(run_job)


class SimulationTasks:
    def __init__(self, key: str, recipe: Shared, fan_out: FanOut) -> None:
        self._key, self._recipe, self._fan_out = key, recipe, fan_out

    def width(self, seconds: float, parts: float, repeats: float) -> int:
        return self._fan_out.width if self._fan_out.pays(seconds, parts, repeats) else 0

    def start(self, job: Job) -> Hashable:
        self._fan_out.warm = True
        handle: Hashable = _task.remote(self._key, self._recipe, job)
        return handle

    def wait(self, handles: Collection[Any], seconds: float) -> dict[Hashable, Simulated]:
        return {task: ray.get(task) for task in ray.wait(list(handles), timeout=seconds)[0]}

    def cancel(self, handle: Hashable) -> bool:
        return False
