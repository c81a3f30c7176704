"""The public view of a result on fixed points."""

from dataclasses import dataclass
from typing import Any

from rayconvex.comparison import Comparison
from rayconvex.results import UNDECIDED
from rayconvex.text_blocks import as_lines
from rayconvex.wording.answers import explain, unflattened
from rayconvex.wording.design_answers import guarantee


@dataclass(frozen=True)
class Verdict:
    """A decision on whether the function has a shape on the design points, with its guarantee.

    `Study.verdict` makes one, and `print` gives it in words. A *comparison* holds the means at a
    few design points against each other: for convexity, one against the chord or simplex of others.
    The function has the shape if all of them hold.

    Attributes:
        label: "convex", "not convex" or "undecided", and likewise for the other shapes.
        shape, along, log_scale: The question that was asked, as given to `Study`.
        alpha: The bound on the chance of a wrong label, given `assumes`.
        indifference: The distance from a function with the shape that still counted as having it.
        sequential: Whether `alpha` holds over any number of looks at the data, or for one.
        witness: For "not convex", the comparison that shows it.
        doubts, doubt_count: For "undecided", the closest calls, and how many are open in all.
        more_replications: For "undecided", the count that would settle the closest call if the
            means stayed as they are. None if no end is in sight.
        assumes: What `alpha` rests on. "normal" noise (proven), "skewed" noise (measured on the
            kinds that docs/answer.md lists), or values within a declared "range" (proven).
        warnings: What makes this verdict less reliable, or narrower than it may seem.
        more_replications_range: The likely least and most for `more_replications`, given that the
            means will move. The most is None if the data set no limit, as when it may be linear.
        waiting: For "undecided", why no verdict can come yet whatever the means are, if so.
        survives_skew: For one look that assumes normal noise, whether the rule for skewed noise
            gives the same label. None if that could not be checked.
        replications_for_skew: If it does not, about how many replications in all it would need.
        equal_variances: Whether `alpha` also rests on the noise having one variance at all points.
        single_values: From `check`: whether the noise was measured without replicates.
        p_value: From `check`: the p-value of the one-look test that the function has the shape.

    >>> from rayconvex import Study
    >>> study = Study([0, 1, 2], covariance=0.01)
    >>> study.observe([0.0, 3.0, 2.0])
    >>> verdict = study.verdict()
    >>> verdict.label, verdict.assumes, verdict.witness.excess
    ('not convex', 'normal', 2.0)
    """

    label: str
    shape: str
    alpha: float
    indifference: float
    sequential: bool
    witness: Comparison | None = None
    doubts: tuple[Comparison, ...] = ()
    doubt_count: int = 0
    more_replications: int | None = None
    assumes: str = "normal"
    warnings: tuple[str, ...] = ()
    more_replications_range: tuple[int, int | None] | None = None
    waiting: str | None = None
    survives_skew: bool | None = None
    replications_for_skew: int | None = None
    equal_variances: bool = False
    p_value: float | None = None
    single_values: bool = False
    along: tuple[str, ...] = ()
    log_scale: tuple[str, ...] = ()

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Verdict":
        """Undo `dataclasses.asdict`, also after a trip through JSON.

        Args:
            data: The fields. Those stored without `assumes` assumed normal noise.

        Returns:
            The verdict.
        """
        span = data.get("more_replications_range")
        nested = {
            "witness": data["witness"] and Comparison.from_dict(data["witness"]),
            "doubts": tuple(Comparison.from_dict(doubt) for doubt in data["doubts"]),
            **{key: tuple(data.get(key, ())) for key in ("warnings", "along", "log_scale")},
            "more_replications_range": span and tuple(span),
        }
        return cls(**{**data, **nested})

    @property
    def decided(self) -> bool:
        """Whether the label is anything but "undecided"."""
        return self.label != UNDECIDED

    def __str__(self) -> str:
        return "\n".join([*self.sentences(), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What a notebook shows."""
        printer.text(str(self))

    def sentences(self) -> list[str]:
        """Put the verdict into words.

        Returns:
            The decision, its evidence and its guarantee, a line each. The warnings are left out.
        """
        return as_lines(explain(unflattened(vars(self))))

    def guarantee(self) -> str:
        """Say what the verdict promises.

        Returns:
            The bound on the chance of a wrong label, with the condition under which it holds.
        """
        return guarantee(unflattened(vars(self)))
