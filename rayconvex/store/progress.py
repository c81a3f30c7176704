"""What a running study hands over to be stored, and what it needs back to go on."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from rayconvex.arrays import Floats
from rayconvex.estimators.result import Estimate
from rayconvex.verdict.result import Verdict

#: Each replication's (r,) values by its number, from 0. NaN marks a value that is not there.
Replications = dict[int, Floats]
Memory = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Row:
    """One iteration's answer."""

    iteration: int
    estimate: Estimate
    #: The verdict's label.
    verdict: str


@dataclass(frozen=True)
class Checkpoint:
    """A stored study's state. The default is a study that has not begun."""

    points: Floats | None = None
    #: It may reach beyond `iteration`, and have gaps there.
    simulated: Replications = field(default_factory=dict)
    iteration: int = 0
    #: The iteration of the last row, or 0.
    estimated: int = 0
    memory: Memory = field(default_factory=dict)


@dataclass
class Progress:
    """What one step added. None stands for "as before"."""

    iteration: int = 0
    replications: int = 0
    points: Floats | None = None
    simulated: Replications = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    #: Whether the last row is there only because the study ends on it.
    off_schedule: bool = False
    memory: Memory | None = None
    verdict: Verdict | None = None
    #: The posterior means and their standard errors.
    means: tuple[Floats, Floats] | None = None
    problem_warnings: tuple[str, ...] = ()
    finished: bool = False
    error: str | None = None
