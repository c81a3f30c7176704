"""What `rc.search` and `rc.Search.result` return."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.policies.finding import Finding, Survey


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """The answer of a search of a whole box. Print it to read that answer in sentences.

    A *chord* is the straight line between the function's values at two points. A convex function
    never rises above one, and a *witness* is a midpoint that is proven to.

    Attributes:
        finding: The whole answer as plain data, with its sentences and settings.
        survey: The points and chords that were tried, and the profile along the witness's line.

    Example:
        >>> import rayconvex as rc
        >>> found = rc.search(lambda x, rng: -x[0] ** 2 + rng.normal(0, 0.1), [[-1, 1]])
        >>> found.label, found.points[found.witness.point].shape
        ('not convex', (1,))
    """

    finding: Finding
    survey: Survey

    @property
    def label(self) -> str:
        """Either "not convex" ("not concave") or "no violation found", and never "convex"."""
        return self.finding.label

    @property
    def calls(self) -> int:
        """The number of simulator calls that were made."""
        return self.finding.calls

    @property
    def points(self) -> Floats:
        """(n, d): every point that was visited, once each."""
        return self.survey.points

    @property
    def witness(self) -> Comparison | None:
        """The proven violation, if any. Its `point` and `others` are rows of `points`."""
        return self.finding.witness

    @property
    def bound(self) -> float | None:
        """At most `share` of all chords bend the wrong way by more than this.

        It is None if there is a witness, or if the budget was too small for any bound.
        """
        return self.finding.bound

    @property
    def share(self) -> float | None:
        """The share of chords that may bend by more than `bound`: 0.5, 0.2 or at best 0.05."""
        return self.finding.share

    @property
    def region(self) -> Floats | None:
        """(d, 2): the estimated box about `around` on which the function is convex.

        It is None without `around`, or if the function does not seem to be convex there.
        """
        return None if self.finding.basin is None else np.array(self.finding.basin)

    @property
    def assumes(self) -> str:
        """What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range"."""
        return self.finding.assumes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What makes this answer less reliable than it may seem."""
        return self.finding.warnings

    def __str__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([*self.finding.explanation, *warnings])

    def __repr__(self) -> str:
        known = [
            f"{name}={value:.3g}"
            for name, value in [
                ("excess", self.witness and self.witness.excess),
                ("bound", self.bound),
                ("share", self.share),
            ]
            if value is not None
        ]
        return f"SearchResult({', '.join([repr(self.label), f'calls={self.calls}', *known])})"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        headline, *lines = map(escape, str(self).split("\n"))
        # A table's lines are indented, and need their spaces kept.
        body = "".join(
            f"<pre style='margin:0'>{line}</pre>" if line.startswith(" ") else f"<p>{line}</p>"
            for line in lines
        )
        return f"<div><p><strong>{headline}</strong></p>{body}</div>"
