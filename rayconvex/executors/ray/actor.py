"""The actor that holds a running study's posterior. It serves one study after another."""

import traceback
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ray.exceptions import RayError, RayTaskError

from rayconvex.errors import InputError, RunError
from rayconvex.executors.ray.block_tasks import BlockTasks
from rayconvex.executors.ray.fan_out import FanOut
from rayconvex.executors.ray.simulation_tasks import SimulationTasks
from rayconvex.executors.ray.worker import problem_of, use_one_thread
from rayconvex.runner.building import Cones
from rayconvex.runner.plan import StudyPlan
from rayconvex.runner.stepping import StudyRun
from rayconvex.store.progress import Checkpoint, Progress

#: How much finished work may wait to be stored.
STEP_SECONDS = 1.0


@dataclass(frozen=True)
class Step:
    progress: Progress
    #: Whether a process or node that it relied on died, so that it is worth another try.
    lost: bool = False


class StudyActor:
    def __init__(self) -> None:
        self._cones = Cones()
        self._fan_out = FanOut()
        self._run: StudyRun | None = None

    def begin(self, plan: StudyPlan, checkpoint: Checkpoint, mode: str, share: float) -> Step:
        self._run = None
        self._fan_out.mode = mode
        try:
            problem = problem_of(plan)
            use_one_thread()
            blocks = BlockTasks(self._fan_out)
            supply = partial(SimulationTasks, plan, self._fan_out)
            self._run = StudyRun(plan.settings, problem, checkpoint, self._cones, blocks, supply)
        except Exception as error:
            return _failed(Progress(), error)
        return self.step(share)

    def step(self, share: float) -> Step:
        run = self._run
        assert run is not None
        self._fan_out.share, self._fan_out.estimates_left = share, run.estimates_left
        progress = run.step(STEP_SECONDS)
        if progress.finished or run.failure:
            self._run = None
        return _failed(progress, run.failure) if run.failure else Step(progress)


def _failed(progress: Progress, error: BaseException) -> Step:
    if isinstance(error, RayTaskError):
        error = error.cause
    if isinstance(error, RayError):
        return Step(progress, lost=True)
    progress.error = str(error)
    if not isinstance(error, InputError | RunError):
        frames = traceback.extract_tb(error.__traceback__)
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        progress.error = f"{type(error).__name__}: {error}{place}"
    return Step(progress)
