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
from rayconvex.executors.ray.needs import Needs
from rayconvex.executors.ray.process import Shared, close_problems, packed, prepare, problem_of
from rayconvex.executors.ray.simulation_tasks import Desk, SimulationExecutor
from rayconvex.executors.ray.tasks import Tasks
from rayconvex.problems.base import Problem
from rayconvex.runner.worker import Worker

#: A pickled `Step`, and how many of the actor's tasks may be waiting for a CPU.
Report = tuple[bytes, int]
_MAKING_WAY = "it made way for another job"


class _MakingWay(Exception):
    """Puts down a study, so that another job can have its CPU."""


class StudyActor:
    """It is also the `ExecutionContext` of the worker that it holds.

    It has two threads: one takes the driver's calls, and one lets its tasks `exchange` meanwhile.
    """

    def __init__(self, needs: Needs) -> None:
        prepare()
        sys.setswitchinterval(0.001)  # A task idles while its call waits for the interpreter.
        self._fan_out = FanOut()
        self._tasks = Tasks(self._fan_out)
        self._desk = Desk(self._tasks, needs)
        self._recipes: dict[str, Shared] = {}
        self._worker = Worker(self)

    def introduce(self) -> tuple[str, float]:
        """Its node, and the age of its process in seconds."""
        age = time.time() - psutil.Process().create_time()
        return str(ray.get_runtime_context().get_node_id()), age

    def begin(self, assignment: bytes, recipes: dict[str, Shared], mode: str, width: int) -> Report:
        self._recipes, self._fan_out.mode = recipes, mode
        self._worker.begin(pickle.loads(assignment))
        return self.step(width, leave=False)

    def step(self, width: int, leave: bool) -> Report:
        self._fan_out.width = width
        if leave:
            self._worker.interrupt(_MakingWay())
        step = self._worker.step()
        if step.interrupted == _MAKING_WAY:  # That is no loss.
            step.interrupted = None
        self._tasks.wait()
        return packed(step), max(len(self._tasks) - self._desk.begun, 0)

    def exchange(self, number: int, result: bytes | None) -> bytes | None:
        return self._desk.exchange(number, result)

    def close(self) -> None:
        close_problems()

    def problem(self, key: str) -> Problem:
        return problem_of(key, self._recipes[key])

    def job_executor(self, key: str) -> SimulationExecutor:
        return SimulationExecutor(self._desk, key, self._recipes[key], self.problem(key))

    def block_map(self, estimates_left: Callable[[], int]) -> BlockTasks:
        return BlockTasks(self._tasks, estimates_left)

    def interruption(self, error: Exception) -> str | None:
        if isinstance(error, _MakingWay):
            return _MAKING_WAY
        return "it lost touch with the cluster" if isinstance(error, RayError) else None
