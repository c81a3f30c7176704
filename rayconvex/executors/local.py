"""Run a sweep in this process. Only simulators that are processes of their own run side by side."""

import os
import time
from collections.abc import Callable, Collection, Hashable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from rayconvex.estimators.blocks import BlockMap, Result, in_process
from rayconvex.problems.base import Problem
from rayconvex.problems.calls import Job, Simulated
from rayconvex.runner.dispatch import Sweep
from rayconvex.runner.problem_cache import ProblemCache
from rayconvex.runner.worker import Worker

if TYPE_CHECKING:
    from rayconvex.geometry.cone import Cone

# What it costs, with a margin, to pass work to a thread and to start another simulator process.
_HAND_OVER_SECONDS, _NEW_PROCESS_SECONDS = 0.005, 0.5
# Timings shorter than this say more about imports and compiling than about the work.
_LEAST_MEASURED = 0.5

#: Says whether this many seconds of one CPU's work, in so many parts, are better done elsewhere.
WorthMoving = Callable[[float, float], bool]


def run_locally(
    sweep: Sweep, problem_cache: ProblemCache, cpus: int, worth_moving: WorthMoving | None = None
) -> None:
    """Run the sweep to its end, or until `worth_moving` says that Ray should do the rest."""
    with _one_thread(), _LocalContext(problem_cache, cpus, worth_moving) as context:
        worker = Worker(context)
        while assignment := sweep.take():
            worker.begin(assignment)
            while True:
                wall, processor = time.monotonic(), time.thread_time()
                try:
                    step = worker.step()
                except BaseException:
                    sweep.commit(assignment, worker.salvage())
                    raise
                context.note(time.monotonic() - wall, time.thread_time() - processor)
                moving, step.interrupted = step.interrupted is not None, None
                sweep.commit(assignment, step)
                if moving or (not step.ongoing and context.should_move(sweep)):
                    return
                if not step.ongoing:
                    break
                if context.should_move(sweep):
                    worker.interrupt(_MoveToRay())


class _MoveToRay(Exception):
    """Interrupts a study, which is to be resumed on Ray."""


class _LocalContext:
    """The `ExecutionContext` of a worker in this process."""

    def __init__(
        self, problem_cache: ProblemCache, cpus: int, worth_moving: WorthMoving | None
    ) -> None:
        self._problem_cache, self._cpus, self._worth_moving = problem_cache, cpus, worth_moving
        self._threads = ThreadPoolExecutor(cpus, "rayconvex")
        # The recent seconds of work, and those of them that this thread spent computing.
        self._wall = self._processor = 0.0
        self._timings = 0

    def __enter__(self) -> "_LocalContext":
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._problem_cache.close()
        self._threads.shutdown()

    def problem(self, key: str) -> Problem:
        return self._problem_cache.get(key)

    def job_executor(self, key: str) -> "_ThreadExecutor | None":
        problem = self._problem_cache.get(key)
        return _ThreadExecutor(self._threads, self._cpus, problem) if problem.concurrent else None

    def block_map(self, estimates_left: Callable[[], int]) -> BlockMap:
        return self._watched if self._worth_moving else in_process

    def interruption(self, error: Exception) -> str | None:
        return "it moves to Ray" if isinstance(error, _MoveToRay) else None

    def note(self, wall: float, processor: float) -> None:
        """Add the wall-clock and processor seconds of one step to the recent timings."""
        self._wall, self._processor = self._wall + wall, self._processor + processor

    def should_move(self, sweep: Sweep) -> bool:
        """Whether the work that is left, judged by the recent timings, would pay for Ray.

        Time spent waiting for simulators does not count: they already use every CPU.
        """
        if not self._worth_moving or self._wall < _LEAST_MEASURED:
            return False
        share, self._wall, self._processor = self._processor / self._wall, 0.0, 0.0
        self._timings += 1
        # The first timing holds the loading of compiled code.
        return self._timings > 1 and self._worth_moving(share * sweep.seconds_left(), sweep.parts())

    def _watched(
        self, work: Callable[["Cone", int], Result], cone: "Cone", blocks: range
    ) -> Iterator[Result]:
        """A `BlockMap` that raises `_MoveToRay` if this one estimate is worth moving."""
        assert self._worth_moving is not None
        start = 0.0
        for done, block in enumerate(blocks):
            if done == 1:  # The first block may have compiled its code.
                start = time.thread_time()
            elif done > 2 and (spent := time.thread_time() - start) > _LEAST_MEASURED:
                left = len(blocks) - done
                if self._worth_moving(spent / (done - 1) * left - spent, left):
                    raise _MoveToRay
            yield work(cone, block)


class _ThreadExecutor:
    """A `JobExecutor` whose threads wait for the simulator's own processes."""

    def __init__(self, threads: ThreadPoolExecutor, cpus: int, problem: Problem) -> None:
        self._threads, self._cpus, self._problem = threads, cpus, problem

    def width(self, seconds: float, parts: float, repeats: float) -> int:
        # Even one thread lets the loop store its work, and tell of it, while a long call runs.
        pays = seconds > _HAND_OVER_SECONDS and seconds * repeats > _NEW_PROCESS_SECONDS
        return self._cpus if pays else 0

    def start(self, job: Job) -> Hashable:
        return self._threads.submit(self._problem.run, job)

    def wait(self, handles: Collection[Any], seconds: float) -> dict[Hashable, Simulated]:
        done = wait(handles, min(seconds, 3600), FIRST_COMPLETED).done
        return {handle: handle.result() for handle in handles if handle in done}

    def cancel(self, handle: Hashable) -> bool:
        return isinstance(handle, Future) and handle.cancel()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, as on Ray, so that the order of a sum is the same."""
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited
    with threadpool_limits(1):
        yield
