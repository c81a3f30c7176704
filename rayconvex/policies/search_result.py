"""What a search answers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.policies.finding import Calls, Finding, Survey
from rayconvex.results import BestPoint, Result
from rayconvex.text_blocks import as_lines
from rayconvex.wording.answers import unflattened, view, with_warnings
from rayconvex.wording.html import blocks_html, escaped
from rayconvex.wording.sentences import sentences


@dataclass(frozen=True, eq=False, repr=False)
class SearchAnswer:
    """A search's result with its arrays. `rc.SearchResult` adds its table and its picture."""

    #: Internal: the record of which this is a view.
    result: Result
    survey: Survey
    #: Internal: what `observations` shows. A result of release 73afc36 has none.
    made: Calls | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 73afc36 pickled the finding, and not the result.
        result = state.get("result") or unflattened(vars(state["finding"]))
        vars(self).update(
            result=result, survey=Survey(**vars(state["survey"])), made=state.get("made")
        )

    @property
    def finding(self) -> Finding:
        """The whole answer as plain data, with its sentences and settings."""
        return view(Finding, self.result)

    @property
    def label(self) -> str:
        """Either "not" and the shape, as in "not convex", or "no violation found"."""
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
    def suspect(self) -> Comparison | None:
        """With no witness: the comparison that looks most like one, if any does. It is unproven."""
        return self.result.suspect

    @property
    def best(self) -> BestPoint | None:
        """The `point` of lowest mean (highest, for concavity), with `mean`, `low` and `high`."""
        return self.result.best

    @property
    def bound(self) -> float | None:
        """At most `share` of all comparisons violate the shape by more than this.

        It is None if there is a witness, or if the budget was too small for any bound.
        """
        return self.result.bound

    @property
    def share(self) -> float | None:
        """The share of comparisons that may exceed `bound`: 0.5, 0.2 or at best 0.05."""
        return self.result.share

    @property
    def region(self) -> Floats | None:
        """(d, 2): the box about `around` in which no violation was found.

        It is None without `around`, or if no such box was found.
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


#: Release 73afc36 pickled its results under this name.
SearchResult = SearchAnswer
