"""What a study needs from the function that it observes."""

import hashlib
import json
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError, RunError
from rayconvex.geometry.domain import Domain
from rayconvex.notices import Notice
from rayconvex.problems.calls import Job, Simulated
from rayconvex.problems.settings_reader import plain

#: The most runs that are averaged into one value, all of which wait in memory.
MOST_RUNS = 1_000_000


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
    #: What is known when the problem is made, and is to be shown with the results.
    notices: tuple[Notice, ...] = ()
    #: Whether it is the user's own function or program, whose calls may not be repeatable.
    own: bool = False
    #: How many runs of a user's or SimOpt's simulator are averaged into one value.
    runs: int = 1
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

    def recipe(self) -> "Recipe":
        """What another process needs to make this problem."""
        return Recipe(plain(self.settings), self.identity(), type(self))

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


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that another process, on any node, needs to make the same problem. It can be pickled."""

    settings: dict[str, Any]
    identity: dict[str, Any]
    #: Takes the settings. For a user's simulator, it holds the code and the files.
    maker: Callable[[dict[str, Any]], Problem]
    #: Where a user's simulator came from.
    folder: Path = Path()
    #: When a user's simulator was made, in nanoseconds. 0 for the other problems.
    made_at: int = 0

    @cached_property
    def key(self) -> str:
        """A short hash. Recipes with the same key make problems that behave alike."""
        content = json.dumps([self.settings, self.identity, str(self.folder)], default=repr)
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def make(self) -> Problem:
        """Make the problem here, or raise RunError. The caller closes it."""
        try:
            problem = self.maker(self.settings)
        except InputError as error:
            raise RunError(f"On the node {socket.gethostname()}: {error}") from None
        problem.settings = self.settings
        if json.dumps(problem.identity()) != json.dumps(self.identity):
            problem.close()
            raise RunError(
                f"{problem.name} is not the same on the node {socket.gethostname()} as "
                "where the run began. Install the same version of it on every node."
            )
        return problem
