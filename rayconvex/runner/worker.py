"""Run the loop over some studies in turn. A Ray actor holds one of these, as does this process."""

import time
import traceback
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError, RunError
from rayconvex.problems.base import Problem
from rayconvex.runner.context import ExecutionContext
from rayconvex.runner.design_analysis import DesignAnalysis
from rayconvex.runner.design_log import DesignLog
from rayconvex.runner.evaluator import CallCost, Evaluator
from rayconvex.runner.log import Log
from rayconvex.runner.loop import Analysis, Loop
from rayconvex.runner.plan import FixedMethod, LastCone, SearchMethod, StudyPlan
from rayconvex.runner.search_log import SearchLog
from rayconvex.runner.skipping import SkippedCalls
from rayconvex.store.steps import Checkpoint, Progress, StoredLog
from rayconvex.study import Study

#: The length of a step, and so how much of a study's work a kill can lose: the least and the most.
STEP_SECONDS, LONGEST_STEP_SECONDS = 1.0, 30.0
_STEPS_A_SECOND = 50


def step_seconds(workers: int) -> float:
    """The length of a step. The driver stores each, so the more workers, the longer it is."""
    return min(max(workers / _STEPS_A_SECOND, STEP_SECONDS), LONGEST_STEP_SECONDS)


@dataclass(frozen=True, eq=False)
class Assignment:
    """Studies for one worker, with what is stored of them and of their logs."""

    studies: list[tuple[StudyPlan, Checkpoint]]
    logs: dict[str, StoredLog]

    @property
    def problems(self) -> set[str]:
        """The keys of the recipes that it needs."""
        return {plan.problem for plan, _ in self.studies}


@dataclass
class Step:
    """What a worker did in one step."""

    #: One for each study that it worked on, with the seconds that this took.
    progress: list[Progress] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    #: Whether the last of those studies goes on. The ones that were not begun are given back.
    ongoing: bool = False
    #: How many calls at the start of that study's log are then all there.
    whole: int = 0
    #: Why that study was interrupted, if it was through no fault of its own.
    interrupted: str | None = None


class Worker:
    """Runs the studies of one `Assignment` after another, in steps that can each be stored."""

    def __init__(self, context: ExecutionContext) -> None:
        self._context = context
        self._cones = LastCone()
        self._call_costs: dict[str, CallCost] = {}
        self._queue: deque[tuple[StudyPlan, Checkpoint]] = deque()
        self._stored: dict[str, StoredLog] = {}
        self._logs: dict[str, Log[Any]] = {}
        self._loop: Loop[Any] | None = None
        self._unsent_points: Floats | None = None
        self._step = Step()

    def begin(self, assignment: Assignment) -> None:
        self._queue, self._stored = deque(assignment.studies), dict(assignment.logs)
        self._logs, self._loop = {}, None

    def step(self, seconds: float = STEP_SECONDS) -> Step:
        """Work for about `seconds`. Call it again for as long as the result is `ongoing`."""
        deadline = time.monotonic() + seconds
        self._step = step = Step()
        while self._loop or self._queue:
            start = time.monotonic()
            progress, error = self._advance(deadline)
            if error:
                step.interrupted = self._context.interruption(error)
                progress.error = None if step.interrupted else _error_text(error)
            step.progress.append(progress)
            step.seconds.append(time.monotonic() - start)
            if self._loop or step.interrupted or time.monotonic() >= deadline:
                self._queue.clear()
                break
        if self._loop:
            step.ongoing, step.whole = True, self._loop.log.whole
        self._step = Step()
        return step

    def interrupt(self, error: Exception) -> None:
        """Have the next steps end the ongoing study, once its running calls have ended."""
        if self._loop:
            self._loop.error = self._loop.error or error

    def salvage(self) -> Step:
        """Give up, as after Ctrl-C within `step`, and return the work that can still be kept."""
        step, self._step = self._step, Step()
        if self._loop:
            step.progress.append(self._with_points(self._loop.simulated()))
        step.seconds, self._loop = [], None
        self._queue.clear()
        return step

    def _advance(self, deadline: float) -> tuple[Progress, Exception | None]:
        """Take one step of the current study, or of the next. Also return what ended it early."""
        if self._loop is None:
            plan, checkpoint = self._queue.popleft()
            try:
                self._loop = self._open(plan, checkpoint)
            except Exception as error:
                return self._with_points(Progress(plan.id)), error
        loop = self._loop
        progress = self._with_points(loop.step(deadline - time.monotonic()))
        if not loop.ended:
            return progress, None
        self._loop = None
        return progress, loop.error

    def _with_points(self, progress: Progress) -> Progress:
        progress.points, self._unsent_points = self._unsent_points, None
        return progress

    def _open(self, plan: StudyPlan, checkpoint: Checkpoint) -> Loop[Any]:
        problem, method = self._context.problem(plan.problem), plan.method
        log = self._log(plan, problem)
        analysis: Analysis[Any]
        if isinstance(method, SearchMethod):
            analysis = _search(plan, method, problem, checkpoint)
        else:
            assert isinstance(log, DesignLog)
            log.has_one_reader = plan.log not in self._logs
            analysis = self._study(plan, method, problem, log.points, checkpoint)
        cost = self._call_costs.setdefault(plan.problem, CallCost())
        executor = self._context.job_executor(plan.problem)
        evaluator = Evaluator(log, problem, executor, cost, plan.command)
        return Loop(plan.id, analysis, evaluator, problem.response_key)

    def _log(self, plan: StudyPlan, problem: Problem) -> Log[Any]:
        """The study's log: kept from the study before, or else built from what is stored."""
        log = self._logs.pop(plan.log, None)
        if log is None:
            stored = self._stored[plan.log]
            if isinstance(plan.method, SearchMethod):
                log = SearchLog(plan.seed)
            else:
                # Stored points outrank drawn ones, which another NumPy might draw otherwise.
                points = stored.points
                if points is None:
                    points = self._unsent_points = plan.method.points(problem, plan.seed)
                log = DesignLog(plan.seed, np.array(points), problem.splits_by_point)
            for cells in stored.cells:
                log.add(cells)
            log.repeats = list(stored.repeats)
            del self._stored[plan.log]
        # An assignment lists the studies of one log together.
        if self._queue and self._queue[0][0].log == plan.log:
            self._logs[plan.log] = log
        return log

    def _study(
        self, plan: StudyPlan, method: FixedMethod, problem: Problem, points: Floats, at: Checkpoint
    ) -> DesignAnalysis:
        cone = self._cones.get(points, method)

        def make_study(deterministic: bool) -> Study:
            blocks = self._context.block_map(analysis.estimates_left)
            seed = plan.sampling_seed
            return method.study(problem, cone, blocks, seed=seed, deterministic=deterministic)

        analysis = DesignAnalysis(
            make_study,
            method.schedule,
            plan.iterations,
            at,
            method.question.names,
            self._context.interruption,
        )
        return analysis


def _search(
    plan: StudyPlan, method: SearchMethod, problem: Problem, checkpoint: Checkpoint
) -> Analysis[Any]:
    from rayconvex.runner.search_analysis import SearchAnalysis

    search = method.search(problem, max(plan.iterations, checkpoint.iteration), plan.seed)
    return SearchAnalysis(search, checkpoint, SkippedCalls("call", problem.names))


def _error_text(error: Exception) -> str:
    """Our own errors as they are, and any other with its type and place."""
    error = getattr(error, "cause", None) or error  # An error from a task comes wrapped.
    if isinstance(error, InputError | RunError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
