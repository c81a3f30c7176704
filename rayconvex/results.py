"""The answer to a `Question`, from fixed points or from a search, as data.

It is what gets stored and worded. The public `Verdict` and `SearchResult` are views of it.
"""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.notices import Notice
from rayconvex.question import Question

#: (low, high) for each input.
Box = tuple[tuple[float, float], ...]
#: A hump below this share of the function's spread is slight.
SLIGHT = 0.1

UNDECIDED, UNREFUTED = "undecided", "no violation found"


@dataclass(frozen=True)
class BestPoint:
    """The best point that a search came across. A search is no optimiser, so a better may exist.

    Attributes:
        mean: The mean there, from replications that had no part in choosing the point. A search
            that ends within about 100 calls has none, and gives an estimate with a wider interval.
        low: The lower end of its 95% interval.
        high: The upper end of that interval.
    """

    #: `point` in JSON's types.
    coordinates: tuple[float, ...]
    mean: float
    low: float
    high: float

    @property
    def point(self) -> Floats:
        """(d,): the point, in your units."""
        return np.array(self.coordinates)


@dataclass(frozen=True)
class DiagnosisRow:
    """One of the questions of a diagnosis, with the violation that was proven, if any."""

    shape: str
    #: The one input that may differ within a comparison, or none if all may.
    along: tuple[str, ...]
    witness: Comparison | None = None
    #: The mean and its standard error at each of the witness's points.
    means: tuple[tuple[float, float], ...] = ()
    #: With no witness: whether a comparison looks like a violation, and is not yet proven.
    suspected: bool = False


@dataclass(frozen=True, kw_only=True)
class Result:
    """A label with its evidence. The names of the fields are stored, as `docs/format.md` says."""

    question: Question
    #: The shape's title, "not " and that title, `UNDECIDED` or `UNREFUTED`.
    label: str
    #: What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range".
    assumes: str
    #: Whether the guarantee holds over any number of looks at the data, or for one.
    sequential: bool = True
    #: The comparison that refutes the shape.
    witness: Comparison | None = None
    #: What makes the answer less reliable, or narrower than it may seem.
    notices: tuple[Notice, ...] = ()

    # What fixed points leave open. `Verdict` describes these.
    doubts: tuple[Comparison, ...] = ()
    doubt_count: int = 0
    more_replications: int | None = None
    more_replications_range: tuple[int, int | None] | None = None
    waiting: Notice | None = None
    survives_skew: bool | None = None
    replications_for_skew: int | None = None
    #: Of the one-look test that the function has the shape.
    p_value: float | None = None
    #: Whether the guarantee also rests on one variance for all points.
    equal_variances: bool = False
    #: Whether most points have one value, as in observed data.
    single_values: bool = False

    #: The box that was searched. It is empty for fixed points.
    bounds: Box = ()
    #: The simulator calls that the search made, and the most that it was allowed.
    calls: int = 0
    budget: int = 0
    #: At most `share` of all comparisons violate the shape by more than `bound`.
    bound: float | None = None
    share: float | None = None
    #: The point whose basin was asked for, and that basin's estimate if there is one.
    around: tuple[float, ...] | None = None
    basin: Box | None = None
    #: Whether the function drew no random numbers and repeated its values.
    deterministic: bool = False
    #: Whether the search ended by itself, so that a larger budget would change nothing.
    settled: bool = False
    #: The sentences of a search that was stored without `notices`, which are shown as they are.
    explanation: tuple[str, ...] = ()
    #: With no witness: the leading unproven violation, and about how many calls would settle it.
    suspect: Comparison | None = None
    suspect_calls: int | None = None
    #: The suspect's excess beyond what is allowed, in standard errors.
    suspect_score: float | None = None
    best: BestPoint | None = None
    #: Whether the best point's mean is from fresh replications.
    best_is_fresh: bool = True
    #: In how many directions a fitted quadratic curves upward, unclearly and downward.
    curvature: tuple[int, ...] = ()
    #: The calls that found no violation in the basin, and the (bound, share) that holds there.
    basin_calls: int = 0
    basin_bound: tuple[float, ...] = ()
    #: With no basin: the indifference that should give one.
    basin_indifference: float | None = None

    #: Every question of a diagnosis. The fields above answer the first.
    diagnosis: tuple[DiagnosisRow, ...] = ()
    #: How much the function varies over the box: from its 10th to its 90th percentile.
    spread: float | None = None
    #: For each input, (its value, the mean, the standard error) along it through the best point.
    slices: tuple[tuple[tuple[float, float, float], ...], ...] = ()
    #: Whether each input of a search takes only whole numbers.
    integer: tuple[bool, ...] = ()

    @property
    def searched(self) -> bool:
        """Whether it speaks of a whole box, and not of fixed points."""
        return bool(self.bounds)

    @property
    def maximises(self) -> bool:
        """Whether `best` is the highest point, and not the lowest."""
        return maximises(self.question)

    @property
    def outcome(self) -> str:
        """The kind of label: "refuted", "holds", "undecided" or "unrefuted"."""
        if self.label == UNDECIDED:
            return "undecided"
        if self.label == UNREFUTED:
            return "unrefuted"
        return "holds" if self.label == self.question.shape.title else "refuted"

    @property
    def decided(self) -> bool:
        """Whether the shape was shown or refuted."""
        return self.outcome in ("holds", "refuted")


def maximises(question: Question) -> bool:
    """Whether it asks about a kind of concavity, as one does of a function to be maximised."""
    return question.shape.name.endswith("concave")
