"""Share a study's simulation jobs between its actor and Ray tasks.

Jobs wait in the actor. A thread of its own takes them one by one, and so does each task once it has
begun. A task that waits for a CPU thus holds no job, and nothing is taken back or run twice.
"""

import itertools
import pickle
import threading
import time
from collections import deque
from collections.abc import Collection, Hashable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from rayconvex.executors.ray.resources import Resources
from rayconvex.executors.ray.tasks import PendingTasks
from rayconvex.executors.ray.worker_state import (
    SharedObject,
    awaited,
    close_problems,
    pickled,
    prepare,
    problem_of,
)
from rayconvex.problems.base import Problem
from rayconvex.problems.calls import Job, Simulated

# After this long a task takes no further job, so that Ray can give its CPU to whoever waits.
_TASK_SECONDS = 3.0
# A task whose simulator must end with it waits this long for more, rather than start it anew.
_LINGER_SECONDS = 1.0
_POLL_SECONDS = 0.05


def simulate(actor: Any, number: int, key: str, recipe: SharedObject, only_cpus: bool) -> None:
    """Run the jobs that `actor` hands out, until it has none."""
    prepare()
    try:
        problem, result = problem_of(key, recipe), None
        last = time.monotonic()
        while True:
            job = awaited(actor.exchange.remote(number, result))
            result = pickled(problem.run(pickle.loads(job))) if job else None
            if job:
                last = time.monotonic()
            elif job is None or only_cpus or time.monotonic() - last > _LINGER_SECONDS:
                return
            else:
                time.sleep(_POLL_SECONDS / 5)
    finally:
        if not only_cpus:  # Its simulator must not hold a GPU or a licence that is not reserved.
            close_problems()


_task: Any = ray.remote(max_retries=0)(simulate)


@dataclass(eq=False)
class _QueuedJob:
    """A job, and its result or error once it has ended."""

    executor: "SimulationExecutor"
    job: Job
    outcome: Simulated | BaseException | None = None


@dataclass(eq=False)
class _TaskState:
    """A task, as its actor sees it."""

    key: str
    task: Any = None
    began: float | None = None
    queued: _QueuedJob | None = None
    ended: bool = False


class JobQueue:
    """One actor's waiting jobs, and the tasks that take them and return their results."""

    def __init__(self, tasks: PendingTasks, needs: Resources) -> None:
        self.fan_out, self._tasks, self._needs = tasks.fan_out, tasks, needs
        self._task = _task.options(**needs.options)
        self._changed = threading.Condition()
        self._waiting: deque[_QueuedJob] = deque()
        # Jobs whose task died. If one is to blame, it takes the actor too, which the driver counts.
        self._orphans: deque[_QueuedJob] = deque()
        self._task_states: dict[int, _TaskState] = {}
        self._numbers = itertools.count()
        # By a problem's key, why a task could not make it on its node.
        self._faults: dict[str, BaseException] = {}
        self._working = False
        threading.Thread(target=self._work, daemon=True).start()

    @property
    def begun(self) -> int:
        """How many of the actor's tasks are known to have their CPU."""
        with self._changed:
            return sum(state.began is not None for state in self._task_states.values())

    def add(self, queued: _QueuedJob) -> None:
        with self._changed:
            self._waiting.append(queued)
            self._changed.notify_all()

    def remove(self, queued: _QueuedJob) -> bool:
        """Drop a job that has not begun, and say whether it is gone."""
        with self._changed:
            for waiting in self._waiting, self._orphans:
                if queued in waiting:
                    waiting.remove(queued)
                    return True
            return isinstance(queued.outcome, BaseException)

    def wait(self, jobs: Collection[_QueuedJob], seconds: float) -> dict[Hashable, Simulated]:
        """Return the results of those `jobs` that have ended, waiting up to `seconds` for one."""
        deadline = time.monotonic() + seconds
        while True:
            self._send_tasks()
            with self._changed:
                if not any(queued.outcome for queued in jobs):
                    self._changed.wait(min(deadline - time.monotonic(), _POLL_SECONDS))
                ended: dict[Hashable, Simulated] = {
                    it: it.outcome for it in jobs if isinstance(it.outcome, Simulated)
                }
                if not ended:
                    self._raise_fault(jobs)
            if ended or time.monotonic() >= deadline:
                return ended

    def exchange(self, number: int, result: bytes | None) -> bytes | None:
        """Take a task's last result. Return its next job, b"" for none now, or None to end it."""
        simulated = pickle.loads(result) if result else None
        with self._changed:
            state = self._task_states.get(number)
            if state is None or state.ended:
                return None
            if state.queued:
                state.queued.outcome, state.queued = simulated, None
                self._changed.notify_all()
            state.began = state.began or time.monotonic()
            # Starting a simulator anew is dear, so a task that must do so stays longer.
            turn = _TASK_SECONDS * (1 if self._needs.only_cpus else 10)
            if time.monotonic() - state.began > turn or self.begun >= self.fan_out.width:
                state.began = None
                return None
            if not self._waiting or self._waiting[0].executor.key != state.key:
                return b""
            state.queued = self._waiting.popleft()
            return pickled(state.queued.job)

    def _raise_fault(self, jobs: Collection[_QueuedJob]) -> None:
        for queued in jobs:
            fault = queued.outcome or self._faults.pop(queued.executor.key, None)
            if isinstance(fault, BaseException):
                raise fault

    def _send_tasks(self) -> None:
        """Start a task for each waiting job that has none, as far as CPUs are allowed."""
        with self._changed:
            for number in [number for number, state in self._task_states.items() if state.ended]:
                self._tasks.forget(self._task_states.pop(number).task)
            spare = len(self._waiting) - (not self._working)
            wanted = spare - sum(state.queued is None for state in self._task_states.values())
            if wanted <= 0 or not self._waiting or self._waiting[0].executor.key in self._faults:
                return
            executor = self._waiting[0].executor
        if len(self._tasks) > len(self._task_states):
            self._tasks.wait()  # Some are left from an estimate.
        for _ in range(min(wanted, self._tasks.room)):
            number, actor = next(self._numbers), ray.get_runtime_context().current_actor
            with self._changed:
                self._task_states[number] = state = _TaskState(executor.key)
            task = self._task.remote(
                actor, number, executor.key, executor.recipe, self._needs.only_cpus
            )
            state.task = self._tasks.add(task)
            task.future().add_done_callback(partial(self._ended, state))

    def _ended(self, state: _TaskState, task: Future[None]) -> None:
        error = task.exception()
        with self._changed:
            if state.queued:
                self._orphans.append(state.queued)
            state.ended, state.queued, state.began = True, None, None
            cause = error.cause if isinstance(error, RayTaskError) else None
            if cause and not isinstance(cause, RayError):
                self._faults[state.key] = cause
            self._changed.notify_all()

    def _work(self) -> None:
        """The actor's own thread, which runs jobs for as long as the actor lives."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._orphans or self._waiting)
                queued, self._working = (self._orphans or self._waiting).popleft(), True
            outcome: Simulated | BaseException
            try:
                outcome = queued.executor.problem.run(queued.job)
            except Exception as error:
                outcome = error
            with self._changed:
                queued.outcome, self._working = outcome, bool(self._orphans or self._waiting)
                self._changed.notify_all()


@dataclass(frozen=True, eq=False)
class SimulationExecutor:
    """One study's `JobExecutor`."""

    queue: JobQueue
    key: str
    recipe: SharedObject
    problem: Problem

    def width(self, seconds: float, parts: float, repeats: float) -> int:
        fan_out = self.queue.fan_out
        return fan_out.width if fan_out.pays(seconds, parts, repeats) else 0

    def start(self, job: Job) -> Hashable:
        self.queue.add(queued := _QueuedJob(self, job))
        return queued

    def wait(self, handles: Collection[Any], seconds: float) -> dict[Hashable, Simulated]:
        return self.queue.wait(handles, seconds)

    def cancel(self, handle: Hashable) -> bool:
        return isinstance(handle, _QueuedJob) and self.queue.remove(handle)
