"""JobExecutor that share a study's simulations between its actor and Ray tasks.

Jobs wait in the actor. A thread of its own takes them one by one, and so does each task once it
has begun. A task that waits for a CPU thus holds no job, and nothing is taken back or run twice.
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

from rayconvex.executors.ray.needs import Needs
from rayconvex.executors.ray.process import (
    Shared,
    awaited,
    close_problems,
    packed,
    prepare,
    problem_of,
)
from rayconvex.executors.ray.tasks import Tasks
from rayconvex.problems.base import Problem
from rayconvex.problems.calls import Job, Simulated

# After this long a task takes no further job, so that Ray can give its CPU to whoever waits.
_TASK_SECONDS = 3.0
# A task whose simulator must end with it waits this long for more, rather than start it anew.
_LINGER_SECONDS = 1.0
_POLL_SECONDS = 0.05


def simulate(actor: Any, number: int, key: str, recipe: Shared, only_cpus: bool) -> None:
    """Run the jobs that `actor` hands out, until it has none."""
    prepare()
    try:
        problem, result = problem_of(key, recipe), None
        last = time.monotonic()
        while True:
            job = awaited(actor.exchange.remote(number, result))
            result = packed(problem.run(pickle.loads(job))) if job else None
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
class _Ticket:
    lanes: "SimulationExecutor"
    job: Job
    outcome: Simulated | BaseException | None = None


@dataclass(eq=False)
class _Helper:
    """A task, as its actor sees it."""

    key: str
    task: Any = None
    began: float | None = None
    ticket: _Ticket | None = None
    ended: bool = False


class Desk:
    """Where one actor's jobs wait, and their results are handed in."""

    def __init__(self, tasks: Tasks, needs: Needs) -> None:
        self.fan_out, self._tasks, self._needs = tasks.fan_out, tasks, needs
        self._task = _task.options(**needs.options)
        self._changed = threading.Condition()
        self._queue: deque[_Ticket] = deque()
        # Jobs whose task died. If one is to blame, it takes the actor too, which the driver counts.
        self._orphans: deque[_Ticket] = deque()
        self._helpers: dict[int, _Helper] = {}
        self._numbers = itertools.count()
        # By a problem's key, why a task could not make it on its node.
        self._faults: dict[str, BaseException] = {}
        self._working = False
        threading.Thread(target=self._work, daemon=True).start()

    @property
    def begun(self) -> int:
        """How many of the actor's tasks are known to have their CPU."""
        with self._changed:
            return sum(helper.began is not None for helper in self._helpers.values())

    def add(self, ticket: _Ticket) -> None:
        with self._changed:
            self._queue.append(ticket)
            self._changed.notify_all()

    def remove(self, ticket: _Ticket) -> bool:
        with self._changed:
            for waiting in self._queue, self._orphans:
                if ticket in waiting:
                    waiting.remove(ticket)
                    return True
            return isinstance(ticket.outcome, BaseException)

    def wait(self, tickets: Collection[_Ticket], seconds: float) -> dict[Hashable, Simulated]:
        deadline = time.monotonic() + seconds
        while True:
            self._send_tasks()
            with self._changed:
                if not any(ticket.outcome for ticket in tickets):
                    self._changed.wait(min(deadline - time.monotonic(), _POLL_SECONDS))
                ended: dict[Hashable, Simulated] = {
                    it: it.outcome for it in tickets if isinstance(it.outcome, Simulated)
                }
                for ticket in () if ended else tickets:
                    fault = ticket.outcome or self._faults.pop(ticket.lanes.key, None)
                    if isinstance(fault, BaseException):
                        raise fault
            if ended or time.monotonic() >= deadline:
                return ended

    def exchange(self, number: int, result: bytes | None) -> bytes | None:
        """Take a task's last result. Return its next job, b"" for none now, or None to end it."""
        simulated = pickle.loads(result) if result else None
        with self._changed:
            helper = self._helpers.get(number)
            if helper is None or helper.ended:
                return None
            if helper.ticket:
                helper.ticket.outcome, helper.ticket = simulated, None
                self._changed.notify_all()
            helper.began = helper.began or time.monotonic()
            # Starting a simulator anew is dear, so a task that must do so stays longer.
            turn = _TASK_SECONDS * (1 if self._needs.only_cpus else 10)
            if time.monotonic() - helper.began > turn or self.begun >= self.fan_out.width:
                helper.began = None
                return None
            if not self._queue or self._queue[0].lanes.key != helper.key:
                return b""
            helper.ticket = self._queue.popleft()
            return packed(helper.ticket.job)

    def _send_tasks(self) -> None:
        with self._changed:
            for number in [number for number, helper in self._helpers.items() if helper.ended]:
                self._tasks.forget(self._helpers.pop(number).task)
            spare = len(self._queue) - (not self._working)
            wanted = spare - sum(helper.ticket is None for helper in self._helpers.values())
            if wanted <= 0 or not self._queue or self._queue[0].lanes.key in self._faults:
                return
            lanes = self._queue[0].lanes
        if len(self._tasks) > len(self._helpers):
            self._tasks.wait()  # Some are left from an estimate.
        for _ in range(min(wanted, self._tasks.room)):
            number, actor = next(self._numbers), ray.get_runtime_context().current_actor
            with self._changed:
                self._helpers[number] = helper = _Helper(lanes.key)
            task = self._task.remote(actor, number, lanes.key, lanes.recipe, self._needs.only_cpus)
            helper.task = self._tasks.add(task)
            task.future().add_done_callback(partial(self._ended, helper))

    def _ended(self, helper: _Helper, task: Future[None]) -> None:
        error = task.exception()
        with self._changed:
            if helper.ticket:
                self._orphans.append(helper.ticket)
            helper.ended, helper.ticket, helper.began = True, None, None
            cause = error.cause if isinstance(error, RayTaskError) else None
            if cause and not isinstance(cause, RayError):
                self._faults[helper.key] = cause
            self._changed.notify_all()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._orphans or self._queue)
                ticket, self._working = (self._orphans or self._queue).popleft(), True
            outcome: Simulated | BaseException
            try:
                outcome = ticket.lanes.problem.run(ticket.job)
            except Exception as error:
                outcome = error
            with self._changed:
                ticket.outcome, self._working = outcome, bool(self._orphans or self._queue)
                self._changed.notify_all()


@dataclass(frozen=True, eq=False)
class SimulationExecutor:
    """One study's `JobExecutor`."""

    desk: Desk
    key: str
    recipe: Shared
    problem: Problem

    def width(self, seconds: float, parts: float, repeats: float) -> int:
        fan_out = self.desk.fan_out
        return fan_out.width if fan_out.pays(seconds, parts, repeats) else 0

    def start(self, job: Job) -> Hashable:
        self.desk.add(ticket := _Ticket(self, job))
        return ticket

    def wait(self, handles: Collection[Any], seconds: float) -> dict[Hashable, Simulated]:
        return self.desk.wait(handles, seconds)

    def cancel(self, handle: Hashable) -> bool:
        return isinstance(handle, _Ticket) and self.desk.remove(handle)
