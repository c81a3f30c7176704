"""What a study needs from the function that it observes."""

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import RunError
from rayconvex.geometry.domain import Domain
from rayconvex.problems.calls import Job, Simulated
from rayconvex.problems.keys import plain
from rayconvex.problems.recipe import Recipe


class Problem(ABC):
    """A function observed with noise. Made from plain settings, anew in each process."""

    #: What the `problem` column of the results says.
    name: str
    #: None if the problem has no bounds, so that only a file can give its design.
    domain: Domain | None
    #: The question to ask unless the user says otherwise: "concave" for a maximisation.
    shape: str = "convex"
    #: The coordinates' names, where they have any.
    names: tuple[str, ...] | None = None
    #: What the values are, for the verdict's sentences.
    response: str = "the mean"
    #: `problem.response` as the user gave it, which also picks one of several outputs.
    response_key: str | None = None
    #: Notes that are known when the problem is made, to be shown with the results.
    warnings: tuple[str, ...] = ()
    #: Whether simulating some of the points costs only their share of a replication.
    splits_by_point: bool = False
    #: Whether the value at a point is the same whatever other points are simulated with it.
    pointwise: bool = False
    #: Whether calls run in other processes, so that several threads may be in `run` at once.
    concurrent: bool = False
    #: Whether the points of one replication share their random numbers.
    common: bool = True
    #: Whether the noise is normal by construction.
    normal: bool = False
    #: What the runner does about a failed call: "fail" or "skip".
    on_error: str = "fail"
    #: What the problem was made from.
    settings: Mapping[str, Any]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:  # noqa: B027 - most problems hold nothing
        """End its processes and remove its folders, even while other threads are in `run`."""

    def recipe(self) -> Recipe:
        """What another process needs to make this problem."""
        return Recipe(plain(self.settings), self.identity())

    def run(self, job: Job) -> Simulated:
        """Simulate the job's cells in order, up to the first that fails."""
        start = time.perf_counter()
        parts, failure = [np.empty(0)], None
        try:
            for replication, rows in job.entries:
                if job.alone and not self.pointwise:
                    for row in rows:
                        point = job.points[row : row + 1]
                        parts.append(self.simulate(point, job.seed, replication, range(1)))
                else:
                    parts.append(self.simulate(job.points, job.seed, replication, rows))
        except RunError as error:
            failure = str(error)
        values = np.concatenate(parts)[:, None]
        return Simulated((), values, failure, seconds=time.perf_counter() - start)

    def segments(self, dim: int) -> int:
        """How many lines a `lines` or `midpoints` design has by default."""
        return dim + 1

    def covariance(self, points: Floats) -> Floats | None:
        """The true noise covariance, as (r, r) or as (r,) variances, if it is known."""
        return None

    def check_points(self, points: Floats) -> None:  # noqa: B027 - most problems take any point
        """Raise InputError if a design holds a point that cannot be simulated."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """All that decides the simulated numbers, as JSON data with defaults filled in."""

    @abstractmethod
    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        """Return one replication's values at `points[rows]`, the same however rows are split.

        `rows` is the whole design unless `splits_by_point` is set. A failure, a wrong shape or
        a value that is not finite raises RunError, naming the point and the replication.
        """
