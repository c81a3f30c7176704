"""What a problem is asked to simulate, and what it answers.

A cell is one design point in one replication. A job lists some cells, in order.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.isolation.inputs.names import UsedInput
from rayconvex.notices import Notice


@dataclass(frozen=True)
class Job:
    """Some cells to simulate."""

    points: Floats
    seed: int
    #: A replication and rows of `points`: all of them, unless `alone` or `splits_by_point` is set.
    entries: list[tuple[int, range]]
    #: For a search. Each row is simulated as a design of its own, so that its value depends only on
    #: its coordinates, the seed and the replication, and equal replications share a stream.
    alone: bool = False

    @property
    def size(self) -> int:
        """The number of cells."""
        return sum(len(rows) for _, rows in self.entries)

    def cells(self) -> Iterator[tuple[int, int]]:
        """Each cell's replication and row."""
        return ((replication, row) for replication, rows in self.entries for row in rows)


@dataclass
class Simulated:
    """The results of a job's first k cells. Unless one failed, that is all of them."""

    #: The names of a mapping's numbers, or () for a plain number.
    outputs: tuple[str, ...]
    #: (k, max(len(outputs), 1)). In a mapping, NaN is an entry that is missing or not finite.
    values: Floats
    #: Why cell k failed after its retries, as a whole message.
    failure: str | None = None
    #: What the calls printed, already cut to size.
    printed: str = ""
    notices: tuple[Notice, ...] = ()
    #: The time spent in the calls, without that of starting a process or waiting for a lock.
    seconds: float = 0.0
    #: (k,): False for a cell that is known to have left its random generator untouched.
    drew: Bools = field(default_factory=lambda: np.zeros(0, bool))
    #: The files and variables that a user's simulator has been seen to use, in any job so far.
    inputs: frozenset[UsedInput] = frozenset()

    def __post_init__(self) -> None:
        if len(self.drew) != len(self.values):
            self.drew = np.ones(len(self.values), bool)
