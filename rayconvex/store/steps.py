"""What a running study hands over to be stored, and what it needs back to go on."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.estimators.result import Estimate
from rayconvex.isolation.inputs.names import UsedInput
from rayconvex.notices import Notice
from rayconvex.policies.finding import Survey
from rayconvex.results import Result

Memory = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Cells:
    """A piece of a log: what n simulator calls gave, in any order."""

    #: (n,): each call's replication, counted from 0.
    replications: Ints
    #: (n,): each call's row of the design. In a search's log, (n, d): the coordinates themselves.
    points: Ints | Floats
    #: (n, k), with a column for each of `outputs`, or one if there are none. NaN is no value.
    values: Floats
    #: The names of the simulator's numbers. Empty if it returns a plain number.
    outputs: tuple[str, ...] = ()
    #: Why a call failed and was skipped, by its place among the n. Its values are NaN.
    failures: dict[int, str] = field(default_factory=dict)
    #: (n,): whether each call drew from its random generator. None means that all did.
    drew: Bools | None = None

    def __len__(self) -> int:
        return len(self.replications)


@dataclass(frozen=True)
class RepeatedCall:
    """A stored call that was made again, to see whether the simulator gives the same."""

    #: A random token of the command that made it.
    command: str
    #: "start", "witness", or "changed" if the model is no longer the stored one.
    kind: str
    #: What it cost.
    calls: int
    replication: int
    point: list[float]
    #: The stored and the new value of each output that differs. A plain number's name is "".
    differences: dict[str, list[float | None]]


@dataclass(frozen=True, eq=False)
class StoredLog:
    """All that is stored of one log, oldest first. A cell may stand in two pieces."""

    #: The (r, d) design. None for a search, or before the first step.
    points: Floats | None = None
    cells: tuple[Cells, ...] = ()
    #: The calls that any study of this log has made again.
    repeats: tuple[RepeatedCall, ...] = ()


@dataclass(frozen=True)
class StudyRow:
    """One iteration's answer."""

    iteration: int
    #: None in a search, or if the estimator failed.
    estimate: Estimate | None
    #: The verdict's label, and what it rests on.
    verdict: str
    assumes: str
    #: For a row without an estimate. None stands for `iteration`, as in a search.
    replications: int | None = None


@dataclass(frozen=True)
class Checkpoint:
    """How far a stored study has come. The default is a study that has not begun."""

    iteration: int = 0
    #: The iteration of the last row that stays, or 0.
    estimated: int = 0
    memory: Memory = field(default_factory=dict)


@dataclass
class Progress:
    """What one step added to a study and to its log. None stands for "as before"."""

    study: str
    iteration: int = 0
    #: The replications that were used. With those that were skipped, they are the log's first.
    replications: int = 0
    #: Every replication that the study has left out so far because a call failed.
    skipped: tuple[int, ...] | None = None
    #: The design, when the log does not have it yet.
    points: Floats | None = None
    simulated: list[Cells] = field(default_factory=list)
    repeats: list[RepeatedCall] = field(default_factory=list)
    #: The files and variables that the simulator has been seen to use.
    inputs: frozenset[UsedInput] = frozenset()
    #: The names of the simulator's numbers once they are known: empty for a plain number.
    outputs: tuple[str, ...] | None = None
    #: What the simulator printed.
    printed: str = ""
    rows: list[StudyRow] = field(default_factory=list)
    #: Whether the last row is there only because the study ends on it.
    off_schedule: bool = False
    memory: Memory | None = None
    result: Result | None = None
    #: The posterior means and their standard errors.
    means: tuple[Floats, Floats] | None = None
    survey: Survey | None = None
    problem_warnings: tuple[Notice | str, ...] = ()
    finished: bool = False
    #: Whether more iterations, or a larger budget, would change nothing.
    settled: bool = False
    error: str | None = None
