"""What `rc.search` and `rc.Search.result` return."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.policies.finding import Finding, Survey
from rayconvex.results import Result
from rayconvex.text_blocks import as_lines
from rayconvex.wording.answers import unflattened, view, with_warnings
from rayconvex.wording.html import blocks_html, escaped
from rayconvex.wording.sentences import sentences


@dataclass(frozen=True, eq=False, repr=False)
class SearchResult:
    """The answer of a search of a whole box. Print it to read that answer in sentences.

    A *chord* is the straight line between the function's values at two points. A convex function
    never rises above one, and a *witness* is a midpoint that is proven to.

    Attributes:
        survey: The points and chords that were tried, and the profile along the witness's line.

    Example:
        >>> import rayconvex as rc
        >>> found = rc.search(lambda x, rng: -x[0] ** 2 + rng.normal(0, 0.1), [[-1, 1]])
        >>> found.label, found.points[found.witness.point].shape
        ('not convex', (1,))
    """

    #: Internal: the record of which this is a view.
    result: Result
    survey: Survey

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 73afc36 pickled the finding, and not the result.
        result = state.get("result") or unflattened(vars(state["finding"]))
        vars(self).update(result=result, survey=state["survey"])

    @property
    def finding(self) -> Finding:
        """The whole answer as plain data, with its sentences and settings."""
        return view(Finding, self.result)

    @property
    def label(self) -> str:
        """Either "not convex" ("not concave") or "no violation found", and never "convex"."""
        return self.result.label

    @property
    def calls(self) -> int:
        """The number of simulator calls that were made."""
        return self.result.calls

    @property
    def points(self) -> Floats:
        """(n, d): every point that was visited, once each."""
        return self.survey.points

    @property
    def witness(self) -> Comparison | None:
        """The proven violation, if any. Its `point` and `others` are rows of `points`."""
        return self.result.witness

    @property
    def bound(self) -> float | None:
        """At most `share` of all chords bend the wrong way by more than this.

        It is None if there is a witness, or if the budget was too small for any bound.
        """
        return self.result.bound

    @property
    def share(self) -> float | None:
        """The share of chords that may bend by more than `bound`: 0.5, 0.2 or at best 0.05."""
        return self.result.share

    @property
    def region(self) -> Floats | None:
        """(d, 2): the estimated box about `around` on which the function is convex.

        It is None without `around`, or if the function does not seem to be convex there.
        """
        return None if self.result.basin is None else np.array(self.result.basin)

    @property
    def assumes(self) -> str:
        """What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range"."""
        return self.result.assumes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What makes this answer less reliable than it may seem."""
        return sentences(self.result.notices)

    def __str__(self) -> str:
        return "\n".join(as_lines(with_warnings(self.result)))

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
        headline, *blocks = with_warnings(self.result)
        return f"<div><p><strong>{escaped(str(headline))}</strong></p>{blocks_html(blocks)}</div>"
