"""The actor that holds a running study's posterior. It serves one assignment after another."""

from collections.abc import Callable

from ray.exceptions import RayError, RayTaskError

from rayconvex.executors.ray.block_tasks import BlockTasks
from rayconvex.executors.ray.fan_out import FanOut
from rayconvex.executors.ray.simulation_tasks import SimulationTasks
from rayconvex.executors.ray.worker import Shared, problem_of, use_one_thread
from rayconvex.problems.base import Problem
from rayconvex.runner.worker import Assignment, Step, Worker


class StudyActor:
    """It is also the `Means` of the worker that it holds."""

    def __init__(self) -> None:
        self._fan_out = FanOut()
        self._recipes: dict[str, Shared] = {}
        self._worker = Worker(self)

    def begin(
        self, assignment: Assignment, recipes: dict[str, Shared], mode: str, share: float
    ) -> Step:
        use_one_thread()
        self._recipes, self._fan_out.mode = recipes, mode
        self._worker.begin(assignment)
        return self.step(share)

    def step(self, share: float) -> Step:
        self._fan_out.share = share
        return self._worker.step()

    def problem(self, key: str) -> Problem:
        return problem_of(key, self._recipes[key])

    def lanes(self, key: str) -> SimulationTasks:
        return SimulationTasks(key, self._recipes[key], self._fan_out)

    def block_map(self, estimates_left: Callable[[], int]) -> BlockTasks:
        self._fan_out.estimates_left = estimates_left
        return BlockTasks(self._fan_out)

    def interruption(self, error: Exception) -> str | None:
        cause = error.cause if isinstance(error, RayTaskError) else error
        return "the process of one of its tasks died" if isinstance(cause, RayError) else None
