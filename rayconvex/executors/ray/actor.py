"""The actor that holds a running study's posterior. It serves one assignment after another."""

import pickle
import sys
import time
from collections.abc import Callable

import psutil
import ray
from ray.exceptions import RayError

from rayconvex.executors.ray.block_tasks import BlockTasks
from rayconvex.executors.ray.fan_out import FanOut
from rayconvex.executors.ray.resources import Resources
from rayconvex.executors.ray.simulation_tasks import JobQueue, SimulationExecutor
from rayconvex.executors.ray.tasks import PendingTasks
from rayconvex.executors.ray.worker_state import (
    SharedObject,
    close_problems,
    pickled,
    prepare,
    problem_of,
)
from rayconvex.problems.base import Problem
from rayconvex.runner.worker import Worker

#: A pickled `Step`, and how many of the actor's tasks may be waiting for a CPU.
Report = tuple[bytes, int]
_YIELDING = "it made way for another job"


class _Yielding(Exception):
    """Interrupts a study, so that another job can have its CPU."""


class StudyActor:
    """Runs a `Worker`, and is that worker's `ExecutionContext`.

    It has two threads: one takes the driver's calls, and one lets its tasks `exchange` meanwhile.
    """

    def __init__(self, needs: Resources) -> None:
        prepare()
        sys.setswitchinterval(0.001)  # A task idles while its call waits for the interpreter.
        self._fan_out = FanOut()
        self._tasks = PendingTasks(self._fan_out)
        self._jobs = JobQueue(self._tasks, needs)
        self._recipes: dict[str, SharedObject] = {}
        self._worker = Worker(self)

    def describe(self) -> tuple[str, float]:
        """Its node, and the age of its process in seconds."""
        age = time.time() - psutil.Process().create_time()
        return str(ray.get_runtime_context().get_node_id()), age

    def begin(
        self,
        assignment: bytes,
        recipes: dict[str, SharedObject],
        mode: str,
        width: int,
        seconds: float,
    ) -> Report:
        """Start a pickled `Assignment` and take its first step. `mode` is `cluster.fan_out`."""
        self._recipes, self._fan_out.mode = recipes, mode
        self._worker.begin(pickle.loads(assignment))
        return self.step(width, seconds, leave=False)

    def step(self, width: int, seconds: float, leave: bool) -> Report:
        """Work for `seconds` on up to `width` CPUs. With `leave`, interrupt the running study."""
        self._fan_out.width = width
        if leave:
            self._worker.interrupt(_Yielding())
        step = self._worker.step(seconds)
        if step.interrupted == _YIELDING:  # That is no loss.
            step.interrupted = None
        self._tasks.wait()
        return pickled(step), max(len(self._tasks) - self._jobs.begun, 0)

    def exchange(self, number: int, result: bytes | None) -> bytes | None:
        """Called by this actor's simulation tasks: see `JobQueue.exchange`."""
        return self._jobs.exchange(number, result)

    def close(self) -> None:
        close_problems()

    def problem(self, key: str) -> Problem:
        return problem_of(key, self._recipes[key])

    def job_executor(self, key: str) -> SimulationExecutor:
        return SimulationExecutor(self._jobs, key, self._recipes[key], self.problem(key))

    def block_map(self, estimates_left: Callable[[], int]) -> BlockTasks:
        return BlockTasks(self._tasks, estimates_left)

    def interruption(self, error: Exception) -> str | None:
        if isinstance(error, _Yielding):
            return _YIELDING
        return "it lost touch with the cluster" if isinstance(error, RayError) else None
