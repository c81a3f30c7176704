"""The interfaces through which an executor gives a worker its problems and other CPUs."""

from collections.abc import Callable, Collection, Hashable
from typing import Protocol

from rayconvex.estimators.blocks import BlockMap
from rayconvex.problems.base import Problem
from rayconvex.problems.calls import Job, Simulated


class JobExecutor(Protocol):
    """Runs a problem's jobs side by side, somewhere else than the loop."""

    def width(self, seconds: float, parts: float, repeats: float) -> int:
        """How many jobs can run at once, or 0 if this much work is better done in place.

        The work takes `seconds` in all, and splits into at most `parts` jobs. About
        `repeats` such pieces of work are to be expected.
        """

    def start(self, job: Job) -> Hashable:
        """Set a job going, or queue it, and return its handle."""

    def wait(self, handles: Collection[Hashable], seconds: float) -> dict[Hashable, Simulated]:
        """Return the jobs that have ended, as soon as there is one or the time is up."""

    def cancel(self, handle: Hashable) -> bool:
        """Drop a job that has not begun, and say whether it is gone."""


class ExecutionContext(Protocol):
    """One worker's access to problems and to other CPUs."""

    def problem(self, key: str) -> Problem:
        """The problem whose recipe has this key."""

    def job_executor(self, key: str) -> JobExecutor | None:
        """Where one study of that problem may send its simulations, if anywhere."""

    def block_map(self, estimates_left: Callable[[], int]) -> BlockMap:
        """Where one study may send its blocks of samples."""

    def interruption(self, error: Exception) -> str | None:
        """The cause, if this error is no fault of the study's, which should go on elsewhere."""
