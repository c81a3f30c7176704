"""The evidence for an answer: the means at a few points, held against each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.shapes.base import Shape
from rayconvex.text_blocks import Block, TextTable, as_lines

_CORNERS = "ABCDEF"


@dataclass(frozen=True)
class Comparison:
    """The means at a few points, held against each other as a shape demands.

    A convex function never rises above the *chord* that joins two of its points. In several
    dimensions the same holds for a *simplex*: a triangle, or its like with more corners. For any
    shape, `points` and `contrasts` say what is compared. A *witness* is a comparison that fails
    beyond doubt. You get one from `Verdict.witness`, `Verdict.doubts` or a search's `witness`, and
    never need to make one. `str` gives it in words.

    Attributes:
        point: The row of the point that is judged: in the design, or in a search's `points`.
        others: The rows of the other points: a chord's two ends, or a simplex's corners.
        weights: How much of each of `others` it is held against. They add up to 1.
        excess: By how much the shape is violated, in the response's units: for convexity, how far
            the mean lies above the chord. It is negative where the shape holds.
        low: A lower bound on the true excess, which holds with probability at least 1 − alpha
            if the noise is as the verdict assumes.
        high: The upper bound that goes with it.
        text: All this as one sentence, in your names and units.
        region: For evidence that is pooled over many points, the (low, high) of each input where
            the shape fails; else empty. `point`, `others` and `weights` then name the simplex that
            carries most of it, and `points` and `contrasts` the whole.
        direction: With `region`, the direction in which it fails, in your units, with a largest
            entry of 1.

    Example:
        >>> import rayconvex as rc
        >>> study = rc.Study([[0], [1], [2]], covariance=0.01)
        >>> study.observe([[0.0, 3.0, 2.0]] * 4)
        >>> witness = study.verdict().witness
        >>> witness.point, witness.others, witness.weights, round(witness.excess, 6)
        (1, (0, 2), (0.5, 0.5), 2.0)
    """

    point: int
    others: tuple[int, ...]
    weights: tuple[float, ...]
    excess: float
    low: float
    high: float
    text: str = ""
    #: In three or more dimensions: a sentence that calls the points by letters, a table of those
    #: points with its headings first, and a sentence on what the table leaves out.
    headline: str = field(default="", repr=False, compare=False)
    table: tuple[tuple[str, ...], ...] = field(default=(), repr=False, compare=False)
    footnote: str = field(default="", repr=False, compare=False)
    #: The rows of `points`, and `points` and `contrasts` in JSON's types.
    rows: tuple[int, ...] = field(default=(), repr=False, compare=False)
    coordinates: tuple[tuple[float, ...], ...] = field(default=(), repr=False, compare=False)
    coefficients: tuple[tuple[float, ...], ...] = field(default=(), repr=False, compare=False)
    region: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    direction: tuple[float, ...] = field(default=(), repr=False)

    @classmethod
    def of(
        cls,
        shape: Shape,
        all_points: Floats,
        rows: Sequence[int],
        contrasts: Floats,
        estimate: tuple[float, float, float],
    ) -> "Comparison":
        """A comparison without its words, which `wording/comparisons.py` adds.

        Args:
            shape: The shape that was asked about.
            all_points: The design, or all that a search visited, in the user's units.
            rows: The k rows of `all_points` that are compared.
            contrasts: (m, k), their weights in a violation of `shape.base`.
            estimate: The excess, and its lower and upper bound.
        """
        weights = contrasts.mean(axis=0)
        judged = int(weights.argmax())
        rest = [place for place in range(len(rows)) if place != judged]
        rest.sort(key=lambda place: (weights[place] > 0, *all_points[rows[place]]))
        excess, low, high = map(float, estimate)
        return cls(
            point=int(rows[judged]),
            others=tuple(int(rows[place]) for place in rest),
            weights=tuple((-weights[rest] / weights[judged]).tolist()),
            excess=excess,
            low=low,
            high=high,
            rows=tuple(map(int, rows)),
            coordinates=_nested(all_points[list(rows)].tolist()),
            coefficients=_nested((shape.sign * contrasts + 0.0).tolist()),
        )

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Comparison":
        """Undo `dataclasses.asdict`."""
        return cls(**{key: _nested(value) for key, value in data.items()})

    @property
    def points(self) -> Floats:
        """(k, d): the points that are compared, in your units, to simulate again."""
        return np.array(self.coordinates, float)

    @property
    def contrasts(self) -> Floats:
        """(m, k): in a violation, each row times the true values at `points` is above 0.

        There is one row, or two for a hump. `excess` is the least of their estimates.
        """
        return np.array(self.coefficients, float)

    @property
    def letters(self) -> tuple[str, ...]:
        """Internal: what a table or a figure calls each of `points`. Light corners get ""."""
        named = self.lettered_rows()
        return tuple(named.get(row, "") for row in self.rows)

    def lettered_rows(self) -> dict[int, str]:
        """Internal: P for `point`, and A, B and so on for the heaviest of `others`, in order."""
        heaviest = np.sort(np.argsort(-np.array(self.weights), kind="stable")[: len(_CORNERS)])
        corners = (self.others[place] for place in heaviest)
        return {**dict(zip(corners, _CORNERS, strict=False)), self.point: "P"}

    def __str__(self) -> str:
        return "\n".join(self.lines())

    def lines(self) -> list[str]:
        """The comparison as it is printed. A table's lines are indented: do not wrap those."""
        return as_lines(self.blocks())

    def blocks(self) -> list[Block]:
        """Its sentence, or a shorter one with a table of its points."""
        if not self.table:
            return [self.text]
        return [self.headline, TextTable(self.table), *filter(None, [self.footnote])]


def _nested(value: Any) -> Any:
    """Lists as tuples, at every depth."""
    return tuple(map(_nested, value)) if isinstance(value, list | tuple) else value
