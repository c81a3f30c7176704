"""Advance one study in steps, each of which can be stored and resumed from."""

import time
from collections.abc import Callable

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.estimators.blocks import BlockMap, in_process
from rayconvex.problems.base import Problem
from rayconvex.runner.building import Cones, make_points, make_study
from rayconvex.runner.settings import StudySettings
from rayconvex.runner.supply import Supply
from rayconvex.store.progress import Checkpoint, Progress, Replications, Row

MakeSupply = Callable[[Problem, Floats, int, Replications], Supply]


class StudyRun:
    """A study that goes on from `checkpoint`. `settings` are a plan's."""

    def __init__(
        self,
        settings: StudySettings,
        problem: Problem,
        checkpoint: Checkpoint,
        cones: Cones,
        block_map: BlockMap = in_process,
        make_supply: MakeSupply = Supply,
    ) -> None:
        self._settings = settings
        # Stored points outrank drawn ones, which another version of NumPy might draw otherwise.
        stored = checkpoint.points
        points = make_points(settings, problem) if stored is None else np.array(stored)
        self._unsent_points = points if stored is None else None
        self._study = make_study(settings, problem, cones.get(settings, points), block_map)
        self._supply = make_supply(problem, points, settings.seed, checkpoint.simulated)
        self._last = max(settings.iterations, checkpoint.iteration)
        self._estimated = checkpoint.estimated
        #: The last iteration that is done. The initial replications are iteration 0.
        self.iteration = -1
        while checkpoint.iteration and self.iteration < checkpoint.iteration:
            self._observe(np.inf)
            self.iteration += 1
        self._study.memory = {name: np.array(part) for name, part in checkpoint.memory.items()}
        self._sent_memory = self._study.memory
        #: What ended the study early, if anything did.
        self.failure: Exception | None = None

    @property
    def estimates_left(self) -> int:
        return 1 + (self._last - self.iteration) // self._settings.estimate_every

    def step(self, seconds: float) -> Progress:
        """Work for about `seconds`. After a failure, return what was done before it."""
        deadline = time.monotonic() + seconds
        progress = Progress(points=self._unsent_points)
        self._unsent_points = None
        try:
            self._advance(progress, deadline)
        except Exception as error:
            self.failure, progress.finished = error, False
        if progress.rows:
            progress.verdict, progress.means = self._study.verdict(), self._study.means()
        progress.iteration = max(self.iteration, 0)
        progress.replications = self._needed_by(self.iteration)
        progress.simulated = self._supply.drain()
        progress.problem_warnings = tuple(self._supply.warnings)
        if progress.finished or self.failure:
            self._supply.close()
        return progress

    def _advance(self, progress: Progress, deadline: float) -> None:
        if self.iteration > 0:  # A resumed study may lack nothing but its last row.
            self._conclude(progress, self.iteration)
        while not progress.finished and self._observe(deadline):
            if self.iteration >= 0:
                self._conclude(progress, self.iteration + 1)
            self.iteration += 1
            if time.monotonic() >= deadline:
                return

    def _observe(self, deadline: float) -> bool:
        numbers = range(self._needed_by(self.iteration), self._needed_by(self.iteration + 1))
        values = self._supply.take(numbers, self._needed_by(self._last), deadline)
        if values is not None:
            self._study.observe(values)
        return values is not None

    def _conclude(self, progress: Progress, iteration: int) -> None:
        """Make the row of an iteration that has been observed, if it is to have one."""
        study = self._study
        scheduled = iteration % self._settings.estimate_every == 0
        ends, stops_early = iteration >= self._last, self._settings.stop == "verdict"
        if not (scheduled or ends or stops_early):
            return
        # The label alone: the verdict's sentences cost more, and only a step's last are kept.
        label = study._decision().label
        ends |= stops_early and label != "undecided"
        if (scheduled or ends) and iteration > self._estimated:
            progress.rows.append(Row(iteration, study.estimate(), label))
            progress.off_schedule = not scheduled
            self._estimated = iteration
            # A longer study skips an estimate that is off schedule, so it must leave no trace.
            if scheduled and study.memory is not self._sent_memory:
                progress.memory = self._sent_memory = study.memory
        progress.finished = ends

    def _needed_by(self, iteration: int) -> int:
        assert self._settings.initial is not None
        return 0 if iteration < 0 else self._settings.initial + iteration * self._settings.batch
