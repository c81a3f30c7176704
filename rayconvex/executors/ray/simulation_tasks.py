"""A supply of replications that sends slow simulations to Ray tasks, ahead of their need."""

import time
from typing import Any

import ray

from rayconvex.arrays import Floats
from rayconvex.executors.ray.fan_out import FanOut
from rayconvex.executors.ray.worker import Shared, portable, problem_of, use_one_thread
from rayconvex.problems.base import Problem
from rayconvex.runner.plan import StudyPlan
from rayconvex.runner.supply import Job, Outcome, Supply, simulate_job
from rayconvex.store.progress import Replications

_TASK_SECONDS = 0.1


def run_job(study: Shared, job: Job) -> Outcome:
    plan, points = study.get()
    problem = problem_of(plan)
    use_one_thread()
    return simulate_job(problem, points, plan.settings.seed, job)


_task = portable(run_job)


class SimulationTasks(Supply):
    def __init__(
        self,
        plan: StudyPlan,
        fan_out: FanOut,
        problem: Problem,
        points: Floats,
        seed: int,
        stored: Replications,
    ) -> None:
        super().__init__(problem, points, seed, stored)
        self._plan, self._fan_out = plan, fan_out
        self._shared: Shared | None = None
        self._pending: dict[Any, Job] = {}

    def work(self, numbers: range, horizon: int, deadline: float) -> None:
        if self.failure is None and self._pays(horizon - max(numbers.start, self.asked_before)):
            self._send(horizon)
        if not self._pending:
            super().work(numbers, horizon, deadline)
            return
        ray.wait(list(self._pending), timeout=max(deadline - time.monotonic(), 0.01))
        self._collect()

    def drain(self) -> Replications:
        # A task that was lost is left for `work` to find, so that the others are still stored.
        self._collect(errors=False)
        return super().drain()

    def awaits_earlier(self) -> bool:
        assert self.failure is not None
        return any(
            (job[0][0], job[0][1].start) < self.failure[:2] for job in self._pending.values()
        )

    def close(self) -> None:
        for reference in self._pending:
            ray.cancel(reference)
        self._pending.clear()

    def _pays(self, replications: int) -> bool:
        values = replications * len(self.points)
        seconds = values * (self.cost or 0.0)
        parts = values if self.problem.splits_by_point else replications
        return self._fan_out.pays(seconds, min(parts, seconds / _TASK_SECONDS))

    def _send(self, horizon: int) -> None:
        self._shared = self._shared or Shared.put((self._plan, self.points))
        self._fan_out.warm = True
        while len(self._pending) < 2 * self._fan_out.width:
            job = self.next_job(horizon, _TASK_SECONDS)
            if not job:
                return
            self._pending[_task.remote(self._shared, job)] = job

    def _collect(self, errors: bool = True) -> None:
        if not self._pending:
            return
        ready, _ = ray.wait(list(self._pending), num_returns=len(self._pending), timeout=0)
        for reference in ready:
            try:
                self.accept(ray.get(reference))
            except ray.exceptions.RayError:
                if errors:
                    raise
            else:
                del self._pending[reference]
