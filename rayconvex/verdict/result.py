"""What a verdict reports, as plain data and in words."""

from dataclasses import dataclass
from typing import Any

from rayconvex.comparison import Comparison
from rayconvex.phrases import counted

_CONDITIONS = {
    "normal": "If the noise is normal",
    "skewed": "If the noise is no more skewed than the kinds on which this rule was measured",
    "range": "For any noise within the declared range",
}
_MARGINS = {
    "normal": "These bounds assume normal noise.",
    "skewed": "These bounds allow for skewed noise.",
    "range": "These bounds hold for any noise within the declared range.",
}


@dataclass(frozen=True)
class Verdict:
    """A decision on whether the function is convex on the design points, with its guarantee.

    `Study.verdict` makes one, and `print` gives it in words. A *comparison* holds the mean at one
    design point against the chord or simplex of others; the function is convex if all of them hold.

    Attributes:
        label: "convex", "not convex" or "undecided"; for concavity "concave" and "not concave".
        shape: The question that was asked: "convex" or "concave".
        alpha: The bound on the chance of a wrong label, given `assumes`.
        indifference: The distance from a convex function that still counted as convex.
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
            "warnings": tuple(data.get("warnings", ())),
            "more_replications_range": span and tuple(span),
        }
        return cls(**{**data, **nested})

    @property
    def decided(self) -> bool:
        """Whether the label is anything but "undecided"."""
        return self.label != "undecided"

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
        near = f" to within {self.indifference:g}" if self.indifference else ""
        if not self.decided:
            undecided = f"Undecided whether it is {self.shape}{near}."
            return [undecided, *self._open_comparisons(), *self._what_is_missing()]
        return [
            f"{self.label.capitalize()}{near} on the design points; other points were not tested.",
            *(self.witness.lines() if self.witness else []),
            self.guarantee(),
        ]

    def guarantee(self) -> str:
        """Say what the verdict promises.

        Returns:
            The bound on the chance of a wrong label, with the condition under which it holds.
        """
        looks = "however often you look" if self.sequential else "for this one look at the data"
        promise = (
            f"{_CONDITIONS[self.assumes]}, the chance of a wrong verdict is at most "
            f"{100 * self.alpha:g}%, {looks}"
        )
        if self.assumes != "normal" or self.sequential:
            return f"{promise}."
        if self.survives_skew is None:
            return f"{promise}; skew could not be checked." if self.decided else f"{promise}."
        if self.survives_skew:
            return f"{promise}; the verdict would also survive skewed noise."
        total = self.replications_for_skew
        needs = (
            f"about {counted(total, 'replication')} in all" if total else "far more replications"
        )
        return f"{promise}; it would not yet survive skewed noise, which takes {needs}."

    def _open_comparisons(self) -> list[str]:
        if not self.doubts:
            return []
        # Several tables would bury the answer.
        shown = self.doubts[:1] if self.doubts[0].table else self.doubts
        closest = "the closest call" if len(shown) == 1 else f"the {len(shown)} closest calls"
        which = f"; {closest}" if self.doubt_count > len(shown) else ""
        lines = [line for doubt in shown for line in doubt.lines()]
        count = counted(self.doubt_count, "comparison")
        return [f"In doubt: {count}{which}.", *lines, self.waiting or _MARGINS[self.assumes]]

    def _what_is_missing(self) -> list[str]:
        if self.more_replications is None:
            if self.indifference:
                return ["No feasible run would settle it: the gap is near the indifference amount."]
            return ["It may be linear in places, which only an indifference amount can settle."]
        more = counted(self.more_replications, "more replication")
        if not self.doubts:
            return [f"The noise model needs {more} before any comparison can be made."]
        low, high = self.more_replications_range or (self.more_replications,) * 2
        if low == high:
            return [f"Roughly {more} may settle it, if the means stay as they are."]
        if high is not None:
            span = f"between {low:,} and {high:,}"
        elif self.waiting:
            span = f"as few as {low:,}, or far more"
        elif self.indifference:
            span = f"as few as {low:,}, and endless if the gap is the indifference amount"
        else:
            span = f"as few as {low:,}, and endless if the function is linear there"
        return [
            f"Roughly {more} may settle it, if the means stay as they are. As they will move, it "
            f"could be {span}."
        ]
