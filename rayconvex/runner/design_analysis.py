"""The paper's study as an analysis: replications of one design in, a row for each iteration out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.estimators.result import Estimate
from rayconvex.notices import Notice
from rayconvex.policies.fixed import Replications, Schedule
from rayconvex.runner.log import Failure
from rayconvex.runner.skipping import SkippedCalls
from rayconvex.store.steps import Checkpoint, Progress, StudyRow
from rayconvex.study import Study


class DesignAnalysis:
    """The `Analysis` of a fixed design, up to `iterations`.

    It resumes from `checkpoint` by reading the log again up to there without estimating.
    `make_study` is told whether the simulator has left its generator untouched. `names` are those
    of the inputs, and `interruption` is that of an `ExecutionContext`.
    """

    def __init__(
        self,
        make_study: Callable[[bool], Study],
        schedule: Schedule,
        iterations: int,
        checkpoint: Checkpoint | None = None,
        names: Sequence[str] | None = None,
        interruption: Callable[[Exception], str | None] = lambda error: None,
    ) -> None:
        checkpoint = checkpoint or Checkpoint()
        self._make_study, self._schedule, self._checkpoint = make_study, schedule, checkpoint
        self._last = max(iterations, checkpoint.iteration)
        self._skipped = SkippedCalls("replication", names)
        self._interruption = interruption
        # The latest estimate that failed.
        self._failure: tuple[Notice, ...] = ()
        self._study: Study | None = None
        # The last iteration that is done. The initial replications are iteration 0.
        self._iteration = -1
        self._next = 0
        self._gathered: list[Floats] = []
        self._drew = self._off_schedule = self._settled = self.done = False
        self._new = Progress("")
        self._memory = {name: np.array(part) for name, part in checkpoint.memory.items()}

    def estimates_left(self) -> int:
        return 1 + (self._last - self._iteration) // self._schedule.estimate_every

    def ask(self) -> Replications:
        schedule, lost = self._schedule, len(self._skipped.failures)
        numbers = range(self._next, schedule.used_by(self._iteration + 1) + lost)
        return Replications(numbers, schedule.used_by(self._last) + lost, schedule.stops_at_verdict)

    def tell(self, values: Floats, failures: list[Failure], drew: bool) -> None:
        self._next += len(values)
        self._drew |= drew
        self._skipped.count(len(values), failures)
        if failures:  # The iteration waits for as many more replications.
            self._gathered.append(np.delete(values, [failure.index for failure in failures], 0))
            return
        if self._gathered:
            values, self._gathered = np.vstack([*self._gathered, values]), []
        if self._study is None:
            self._study = self._make_study(not self._drew)
            self._study.memory = self._memory
        if len(values):
            self._study.observe(values)
        if self._study.ready and self._iteration + 1 >= max(self._checkpoint.iteration, 1):
            self._conclude(self._study, self._iteration + 1)
        self._iteration += 1

    def hand_over(self, progress: Progress) -> None:
        new, self._new = self._new, Progress("")
        progress.rows, progress.memory = new.rows, new.memory
        progress.off_schedule, progress.settled = self._off_schedule, self._settled
        progress.iteration = max(self._iteration, 0)
        progress.replications = self._schedule.used_by(self._iteration)
        if self._iteration >= self._checkpoint.iteration:
            progress.skipped = tuple(failure.replication for failure in self._skipped.failures)
        if self._study and (new.rows or self.done):
            result = self._study.result()
            notices = (*self._skipped.notices(), *result.notices, *self._failure)
            progress.result = replace(result, notices=notices)
            progress.means = self._study.means()

    def _conclude(self, study: Study, iteration: int) -> None:
        """Make the row of an iteration that has been observed, if it is to have one."""
        scheduled = iteration % self._schedule.estimate_every == 0
        ends, stops_early = iteration >= self._last, self._schedule.stops_at_verdict
        if not (scheduled or ends or stops_early):
            return
        # The label alone: the verdict's sentences cost more, and only a step's last are kept.
        label = study.label()
        settled = stops_early and label != "undecided"
        if (scheduled or ends or settled) and iteration > self._checkpoint.estimated:
            estimate = self._estimate(study, iteration)
            self._new.rows.append(
                StudyRow(iteration, estimate, label, study.assumes, study.replications)
            )
            self._off_schedule = not scheduled
            # A longer study skips an estimate that is off schedule, so it must leave no trace.
            if scheduled and study.memory is not self._memory:
                self._new.memory = self._memory = study.memory
        self._settled, self.done = settled, ends or settled

    def _estimate(self, study: Study, iteration: int) -> Estimate | None:
        """None if the estimator fails. The verdict does not rest on it, so the study goes on."""
        try:
            return study.estimate()
        except Exception as error:
            if self._interruption(error):
                raise
            cause = f"{type(error).__name__}: {error}"
            self._failure = (Notice("estimate_failed", iteration=iteration, cause=cause),)
            return None
