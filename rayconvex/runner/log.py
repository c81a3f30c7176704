"""The observations of one problem, design and seed. Every analysis reads them from here."""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.problems.calls import Job
from rayconvex.store.steps import Cells, RepeatedCall

Query = TypeVar("Query")
_RECENT_CALLS = 5_000


@dataclass(frozen=True)
class Failure:
    """A call that gave no value."""

    #: Which of the requested replications, or of a search's requested calls, it spoils.
    index: int
    replication: int
    point: Floats
    #: Its row of the design, or 0 in a search.
    row: int
    cause: str


@dataclass
class Reading:
    """What the log holds for a request."""

    #: (s, r, k) for s replications of a design, and (n, k) for a search's n calls, with a layer
    #: for each of the simulator's outputs. NaN is no value.
    values: Floats
    #: Whether any of these calls drew a random number.
    drew: bool
    failures: list[Failure] = field(default_factory=list)


class Log(ABC, Generic[Query]):
    """An append-only record of calls, which also knows the calls that are on their way.

    Where a method takes `skips`, a recorded failure is final if it is set, and is otherwise a call
    still to be made.
    """

    def __init__(self, seed: int) -> None:
        self.seed = seed
        #: The names of the simulator's numbers: empty for a plain number, None until it is known.
        self.outputs: tuple[str, ...] | None = None
        #: The calls that were made a second time, as a check.
        self.repeats: list[RepeatedCall] = []
        #: The latest few thousand calls, of which one may be repeated.
        self.recent: deque[Cells] = deque()
        self._recent_count = 0

    def add(self, cells: Cells) -> None:
        """`append` the calls, and keep them among the `recent` ones."""
        self.append(cells)
        self.recent.append(cells)
        self._recent_count += len(cells)
        while self._recent_count - len(self.recent[0]) >= _RECENT_CALLS:
            self._recent_count -= len(self.recent.popleft())

    def coordinates(self, points: Any) -> Floats:
        """The (n, d) coordinates for the `points` of some cells."""
        return np.asarray(points)

    def job_for(self, replication: int, point: Any) -> tuple[Job, int]:
        """The least job that makes one cell, and that cell's place in it."""
        return Job(point[None], self.seed, [(replication, range(1))], alone=True), 0

    @abstractmethod
    def append(self, cells: Cells) -> None:
        """Add calls. A value that is already there stays."""

    @abstractmethod
    def read(self, request: Query, skips: bool) -> Reading | None:
        """Return what was asked for, or None if some of it is missing."""

    @abstractmethod
    def lacking(self, request: Query, ahead: bool) -> int:
        """How many calls are neither here nor on their way, with later requests' if `ahead`."""

    @abstractmethod
    def claim(self, request: Query, most: int, skips: bool, ahead: bool) -> Job | None:
        """Mark the next missing calls as on their way, about `most` of them, and return them."""

    @abstractmethod
    def release(self, job: Job) -> None:
        """Take back the claim on those of a job's calls that have no value."""

    @abstractmethod
    def where(self, job: Job, rows: Ints) -> Ints | Floats:
        """The `points` of the cells for these rows of a job."""

    @abstractmethod
    def locate(self, request: Query, index: int, row: int, cause: str) -> Failure:
        """Describe a missing value at this place of a reading."""

    @property
    def whole(self) -> int:
        """How many calls at the start of a fixed design's log are all there."""
        return 0

    def in_columns(self, cells: Cells) -> Floats:
        """The cells' values in the order of `outputs`, which grows by the names that are new."""
        if len(cells.failures) == len(cells):  # They say nothing of what the simulator returns.
            return np.full((len(cells), self.width), np.nan)
        if self.outputs is None:
            self.outputs = cells.outputs
        if cells.outputs == self.outputs:
            return cells.values
        # A plain number among named ones, or the reverse, answers to no name: it is no value.
        values = np.full((len(cells), self.width), np.nan)
        if self.outputs and cells.outputs:
            self.outputs = tuple(dict.fromkeys(self.outputs + cells.outputs))
            values = np.full((len(cells), self.width), np.nan)
            values[:, [self.outputs.index(name) for name in cells.outputs]] = cells.values
        return values

    @property
    def width(self) -> int:
        return len(self.outputs or ()) or 1


def cells_of(job: Job) -> tuple[Ints, Ints]:
    """The replication and the row of each of a job's calls, in order."""
    table = np.array([(n, rows.start, len(rows)) for n, rows in job.entries], dtype=np.int64)
    numbers, starts, counts = table.T
    offsets = np.repeat(starts - (counts.cumsum() - counts), counts)
    return np.repeat(numbers, counts), offsets + np.arange(len(offsets))
