"""What `check` reports, as plain data and in words."""

from dataclasses import asdict, dataclass, field
from typing import Any

from rayconvex.estimators.result import Estimate
from rayconvex.phrases import counted, listed
from rayconvex.presentation.badges import badge_of
from rayconvex.presentation.next_step import after_check
from rayconvex.presentation.probabilities import low_probability, may_mislead, probability_text
from rayconvex.presentation.strict_json import strict
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.verdict.result import Verdict
from rayconvex.wording.answers import explain
from rayconvex.wording.html import blocks_html, escaped

_NOT_IN_JSON = "verdict", "result", "design", "notices"


def mean_of(response: str) -> str:
    """What a column's expected value is called in a sentence."""
    is_a_mean = response.lower().startswith(("mean", "average", "avg"))
    return f"the {response}" if is_a_mean else f"the mean {response}"


def question_text(question: Question) -> str:
    """What is asked of a table, without the question mark."""
    return f"Is {question.response} {question.shape.title} in {listed(question.names, 15)}"


@dataclass(frozen=True, kw_only=True)
class Answer(Estimate):
    """What `rc.check` says about a table of results. Print it, or show it in a notebook.

    Go by its `verdict`. It also has every attribute of an `Estimate`, such as `probability`, and
    its `warnings` include the verdict's. You never need to make one.

    Attributes:
        verdict: The decision, with its evidence and what it assumes about the noise.
        inputs: The columns that gave a point's coordinates.
        response: The column of results. In wide form there is one for each replication.
        replicate: The column that matched replications across points, if one did.
        design: The distinct points, in the order that the verdict's row numbers refer to.
        observations: How many values were used.
        notes: Sentences on how the table was read, and on the choice of noise model.

    Example:
        >>> import pandas as pd
        >>> import rayconvex as rc
        >>> growth = [1.0, 1.1, 0.9, 5.1, 4.9, 5.0, 2.9, 3.0, 3.1]
        >>> runs = pd.DataFrame({"dose": [0, 0, 0, 1, 1, 1, 2, 2, 2], "growth": growth})
        >>> answer = rc.check(runs, "dose", "growth")
        >>> answer.verdict.label, answer.design[answer.verdict.witness.point]
        ('not convex', (1.0,))
    """

    verdict: Verdict
    inputs: tuple[str, ...]
    response: tuple[str, ...]
    replicate: str | None
    design: tuple[tuple[float, ...], ...]
    observations: int
    notes: tuple[str, ...]
    #: Internal: the record of which `verdict` is a view.
    result: Result = field(repr=False, compare=False)

    def __str__(self) -> str:
        return "\n".join(self.sentences(warnings=True))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        blocks = [*explain(self.result), *self._probability(), *self._data(), *self._ending(True)]
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'  # A user's "$" is no formula.
            f"<p><b>{escaped(self._question())}</b> {badge_of(self.result).html()}</p>"
            f"{blocks_html(blocks)}</div>"
        )

    def sentences(self, warnings: bool = False) -> list[str]:
        """The answer as it is printed.

        Args:
            warnings: Whether to include the warnings.

        Returns:
            Its lines. The last one is the next step to take.
        """
        decision, *evidence = self.verdict.sentences()
        probability, *caution = self._probability()
        return [
            *(self._question(), "", f"Verdict: {decision}"),
            *(f"  {sentence}" for sentence in evidence),
            probability,
            *(f"  {sentence}" for sentence in caution),
            *("", *self._data(), "", *self._ending(warnings)),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The answer as `rayconvex check --json` prints it.

        Returns:
            Strict JSON data, in which a number that is not finite is None. Points are given by
            their inputs' names.
        """
        data = {name: value for name, value in vars(self).items() if name not in _NOT_IN_JSON}
        verdict = asdict(self.verdict)
        del verdict["sequential"], verdict["warnings"]
        for found in filter(None, [verdict["witness"], *verdict["doubts"]]):
            del found["headline"], found["table"], found["footnote"], found["rows"]
            found["points"] = found.pop("coordinates")
            found["contrasts"] = found.pop("coefficients")
            found["point"] = self._named(found["point"])
            found["others"] = [self._named(row) for row in found["others"]]
        plain: dict[str, Any] = strict(
            {"verdict": verdict.pop("label"), **data, "points": len(self.design), **verdict}
        )
        return plain

    def _question(self) -> str:
        return f"{question_text(self.result.question)}?"

    def _probability(self) -> list[str]:
        shape = self.result.question.shape.title
        caution = [low_probability(shape)] if may_mislead(self, self.result) else []
        return [f"Probability that it is {shape}: {probability_text(self)}.", *caution]

    def _data(self) -> list[str]:
        return [
            f"Data: {counted(self.observations, 'value')} at {len(self.design):,} points. Tested: "
            f"{counted(self.tested_points, 'point')} lying between others.",
            *self.notes,
        ]

    def _ending(self, warnings: bool) -> list[str]:
        warned = [f"Warning: {text}" for text in self.warnings] if warnings else []
        return [*warned, *after_check(self.result)]

    def _named(self, row: int) -> dict[str, float]:
        return dict(zip(self.inputs, self.design[row], strict=True))
