"""What a verdict reports, as plain data and in words."""

from dataclasses import dataclass
from typing import Any

from rayconvex.plurals import counted
from rayconvex.verdict.comparison import Comparison


@dataclass(frozen=True)
class Verdict:
    """A decision about the function on the design points. `str` gives it in words."""

    #: "convex", "not convex" or "undecided"; for concavity "concave" and "not concave".
    label: str
    shape: str
    alpha: float
    indifference: float
    #: Whether alpha bounds the error over any number of looks, or in a single one.
    sequential: bool
    #: For "not convex": the point that shows it.
    witness: Comparison | None = None
    #: For "undecided": the most doubtful comparisons, and how many are in doubt in all.
    doubts: tuple[Comparison, ...] = ()
    doubt_count: int = 0
    #: For "undecided": a rough count that would settle it; None if no end is in sight.
    more_replications: int | None = None
    #: What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range".
    assumes: str = "normal"
    #: What makes this verdict less reliable, or narrower than it may seem.
    warnings: tuple[str, ...] = ()
    #: For "undecided": the likely least and most for `more_replications`. The most is None if
    #: the closest call may be an exact tie, which no count settles.
    more_replications_range: tuple[int, int | None] | None = None
    #: For "undecided": why the rule gives no verdict yet whatever the means are, if it is so.
    waiting: str | None = None
    #: For one look that assumes normal noise: whether the rule for skewed noise agrees (None if
    #: there are only summaries to go by), and if not, about how many replications in all it needs.
    survives_skew: bool | None = None
    replications_for_skew: int | None = None

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Verdict":
        """Undo `dataclasses.asdict`."""
        witness = data["witness"] and Comparison.from_dict(data["witness"])
        doubts = tuple(Comparison.from_dict(doubt) for doubt in data["doubts"])
        span = data.get("more_replications_range")
        tuples = {
            "warnings": tuple(data.get("warnings", ())),
            "more_replications_range": span and tuple(span),
        }
        return cls(**{**data, "witness": witness, "doubts": doubts, **tuples})

    @property
    def decided(self) -> bool:
        return self.label != "undecided"

    def __str__(self) -> str:
        return "\n".join(self.sentences())

    def sentences(self) -> list[str]:
        """The decision, its evidence and its guarantee."""
        near = f" to within {self.indifference:g}" if self.indifference else ""
        if not self.decided:
            return [f"Undecided whether it is {self.shape}{near}.", *self._what_is_missing()]
        looks = "however often you look" if self.sequential else "for this one look at the data"
        return [
            f"{self.label.capitalize()}{near} on the design points; other points were not tested.",
            *(self.witness.lines() if self.witness else []),
            f"Under the noise model, the chance of a wrong verdict is at most "
            f"{100 * self.alpha:g}%, {looks}.",
        ]

    def _what_is_missing(self) -> list[str]:
        lines = [doubt.text for doubt in self.doubts]
        if lines:
            count = self.doubt_count
            shown = f"; the {len(lines)} closest calls" if count > len(lines) else ""
            lines.insert(0, f"In doubt: {count} comparison{'s' * (count != 1)}{shown}.")
        if self.more_replications is not None:
            more = counted(self.more_replications, "more replication")
            # Noise exaggerates the closest calls, so the true count is often larger.
            proviso = ", if the means stay as they are" if self.doubts else ""
            lines.append(f"Roughly {more} may settle it{proviso}.")
        elif self.indifference:
            lines.append(
                "No feasible run would settle it: the gap is near the indifference amount."
            )
        else:
            lines.append(
                "It may be linear in places, which only an indifference amount can settle."
            )
        return lines
