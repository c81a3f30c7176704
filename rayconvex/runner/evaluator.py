"""Simulate the calls that a log lacks, in jobs small enough to be stored as they end."""

import time
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from rayconvex.errors import RunError
from rayconvex.isolation.inputs.names import UsedInput
from rayconvex.policies.fixed import Replications
from rayconvex.problems.base import Problem
from rayconvex.problems.calls import Job, Simulated
from rayconvex.results import Result
from rayconvex.runner.context import JobExecutor
from rayconvex.runner.log import Log, Query, Reading, cells_of
from rayconvex.runner.repeats import LoggedCall, RepeatCheck
from rayconvex.store.steps import Cells, Progress

_JOB_SECONDS, _QUEUE_SECONDS = 0.25, 2.0
_FIRST_CALL_SECONDS = 1.0
# However cheap the calls seem, a job's values wait in memory.
_MOST_CALLS = 250_000
_MOST_PRINTED = 1_000_000


@dataclass
class CallCost:
    """The measured cost of one problem's calls, which decides the size of its jobs."""

    jobs: int = 0
    calls: int = 0
    #: Seconds for one call, once that is known.
    seconds: float | None = None

    def record(self, calls: int, seconds: float) -> None:
        self.jobs, self.calls = self.jobs + 1, self.calls + calls
        # A first call may be mostly importing and compiling, unless it is very long.
        if self.jobs > 1 or seconds > _FIRST_CALL_SECONDS:
            self.seconds = max(seconds / calls, 1e-9)

    @property
    def calls_in_a_job(self) -> int:
        return min(max(int(_JOB_SECONDS / self.seconds), 1), _MOST_CALLS) if self.seconds else 1

    @property
    def jobs_in_a_queue(self) -> int:
        """Enough to keep one CPU busy while the loop is away, estimating."""
        return max(int(_QUEUE_SECONDS / max(self.seconds or _QUEUE_SECONDS, _JOB_SECONDS)), 2)


class Evaluator(Generic[Query]):
    """Answers a study's queries from its log, and first simulates the calls that the log lacks.

    Jobs go to `executor` where that pays, and otherwise run in place. `command` is as for
    `RepeatCheck`, which makes no call unless `repeats`.
    """

    def __init__(
        self,
        log: Log[Query],
        problem: Problem,
        executor: JobExecutor | None = None,
        cost: CallCost | None = None,
        command: str = "",
        repeats: bool = True,
    ) -> None:
        self.log, self._problem, self._executor, self._cost = (
            log,
            problem,
            executor,
            cost or CallCost(),
        )
        self.skips = problem.on_error == "skip"
        self._notices = dict.fromkeys(problem.notices)
        #: How many calls it has made.
        self.calls = 0
        self._new: list[Cells] = []
        self._check = RepeatCheck(log, problem, command, repeats)
        # The early repeat, once it has been started.
        self._repeat: LoggedCall | None = None
        self._inputs: frozenset[UsedInput] = frozenset()
        self._printed = ""
        self._claims = 0
        self._running: dict[Hashable, tuple[int, Job]] = {}
        # The failure in the earliest job, so that it does not depend on which job ends first.
        self._failure: tuple[int, str] | None = None

    def take(self, request: Query, deadline: float) -> Reading | None:
        """Return what was asked for, or None if the deadline comes first.

        Raises:
            RunError: A call that it needs failed, and failures are not skipped.
        """
        worked = False
        while (reading := self.log.read(request, self.skips)) is None:
            if worked and time.monotonic() >= deadline:
                return None
            if self._failure and not self._has_earlier_jobs(self._failure[0]):
                raise RunError(self._failure[1])
            self._work(request, deadline)
            worked = True
        if worked and not self._repeat and (call := self._check.due()):
            self._repeat = call
            if self._executor and self._running:
                self._running[self._executor.start(call.job)] = self._claims, call.job
            else:
                self._check.record(call, self._problem.run(call.job))
        return reading

    def finish(self, result: Result) -> None:
        """Make the repeated calls that a finished study owes. One that added nothing owes none."""
        if self.calls:
            self._check.at_the_end(result)

    def wind_down(self, deadline: float) -> bool:
        """Start nothing more, keep what has begun, and say whether all of that has ended."""
        for handle in list(self._running):
            if self._executor and self._executor.cancel(handle):
                self.log.release(self._running.pop(handle)[1])
        self._collect(0)
        while self._running and time.monotonic() < deadline:
            self._collect(deadline - time.monotonic())
        return not self._running

    def hand_over(self, progress: Progress) -> None:
        """Put all that is new since the last time into `progress`."""
        progress.simulated, self._new = self._new, []
        progress.printed, self._printed = self._printed, ""
        progress.repeats, self._check.new = self._check.new, []
        progress.outputs = self.log.outputs
        progress.problem_warnings = (*self._check.notices(), *self._notices)
        progress.inputs = self._inputs

    def _has_earlier_jobs(self, order: int) -> bool:
        return any(other < order for other, _ in self._running.values())

    def _work(self, request: Query, deadline: float) -> None:
        """Start as many jobs as pay and wait for one, or else run one in place."""
        if not self._claims:
            self._check.before_adding()
        unsure = isinstance(request, Replications) and request.may_stop_early
        width, most = self._width(request)
        depth = 2 if unsure else self._cost.jobs_in_a_queue
        while self._executor and not self._failure and len(self._running) < depth * width:
            # What the study may never need is simulated only to fill a CPU that would be idle.
            ahead = not unsure or len(self._running) < width
            if not (claim := self._claim(request, most, ahead)):
                break
            self._running[self._executor.start(claim[1])] = claim
        if self._running:
            self._collect(max(deadline - time.monotonic(), 0.01))
        else:
            claim = self._claim(request, self._cost.calls_in_a_job, not unsure)
            assert claim is not None
            self._accept(*claim, self._problem.run(claim[1]))

    def _width(self, request: Query) -> tuple[int, int]:
        """How many jobs to run at once, and how many calls to give to each job."""
        if self._executor is None:
            return 0, 0
        calls = self.log.lacking(request, ahead=True)
        seconds = calls * (self._cost.seconds or 0.0)
        # A search or a small study asks for little, but about as much will come as has been.
        repeats = 1 + self._cost.calls / max(calls, 1)
        width = self._executor.width(seconds, min(calls, max(seconds / _JOB_SECONDS, 2)), repeats)
        return width, min(self._cost.calls_in_a_job, -(-max(calls, 1) // max(width, 1)))

    def _claim(self, request: Query, most: int, ahead: bool) -> tuple[int, Job] | None:
        """The next job, with its place in the order of this study's jobs."""
        job = self.log.claim(request, most, self.skips, ahead)
        self._claims += 1
        return None if job is None else (self._claims, job)

    def _collect(self, seconds: float) -> None:
        if self._executor and self._running:
            for handle, simulated in self._executor.wait(list(self._running), seconds).items():
                self._accept(*self._running.pop(handle), simulated)

    def _accept(self, order: int, job: Job, simulated: Simulated) -> None:
        """Append a job's results to the log, and note its failure if it had one."""
        if self._repeat and job is self._repeat.job:
            self._check.record(self._repeat, simulated)
            return
        values, failures = simulated.values, {}
        if simulated.failure is None:
            self._cost.record(len(values), simulated.seconds)
        elif self.skips:
            failures = {len(values): simulated.failure}
            values = np.vstack([values, np.full((1, values.shape[1]), np.nan)])
        else:
            failure = order, simulated.failure
            self._failure = min(self._failure or failure, failure)
        if count := len(values):
            numbers, rows = (part[:count] for part in cells_of(job))
            drew = np.append(simulated.drew, [False] * len(failures)).astype(bool)
            where = self.log.where(job, rows)
            cells = Cells(numbers, where, values, simulated.outputs, failures, drew=drew)
            self.log.add(cells)
            self._new.append(cells)
            self.calls += count
        self.log.release(job)
        self._inputs |= simulated.inputs
        self._notices |= dict.fromkeys(simulated.notices)
        self._printed = (self._printed + simulated.printed)[-_MOST_PRINTED:]
