"""The evidence for a verdict: one point against the chord or simplex of others."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Comparison:
    """One design point against the chord or simplex of some others."""

    #: Rows of the design.
    point: int
    others: tuple[int, ...]
    #: The convex combination of `others` that gives the point's position.
    weights: tuple[float, ...]
    #: How far the mean lies on the wrong side: above for convexity, below for concavity.
    excess: float
    #: Bounds on the true excess. Each holds with probability at least 1 − alpha.
    low: float
    high: float
    #: All this in a sentence, in the user's names and units.
    text: str

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Comparison":
        return cls(**{**data, "others": tuple(data["others"]), "weights": tuple(data["weights"])})

    def lines(self) -> list[str]:
        """The comparison as it is printed."""
        return [self.text]
