"""What `check` reports, as plain data and in words."""

from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.estimators.result import Estimate
from rayconvex.geometry.cone import Cone
from rayconvex.ingest.log.noise import Data
from rayconvex.ingest.log.summaries import Summaries
from rayconvex.numerals import numeral
from rayconvex.phrases import counted, listed
from rayconvex.pooling.fit import least_squares_fit
from rayconvex.presentation.badges import badge_of
from rayconvex.presentation.next_step import after_check
from rayconvex.presentation.probabilities import low_probability, may_mislead, probability_text
from rayconvex.presentation.strict_json import strict
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.verdict.result import Verdict
from rayconvex.wording.answers import explain
from rayconvex.wording.html import blocks_html, escaped
from rayconvex.wording.questions import on_log_scale

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from rayconvex.presentation.figures.point_means import PointMeans

_NOT_IN_JSON = "verdict", "result", "design", "notices", "values", "cone", "means"


def mean_of(response: str) -> str:
    """What a column's expected value is called in a sentence."""
    is_a_mean = response.lower().startswith(("mean", "average", "avg"))
    return f"the {response}" if is_a_mean else f"the mean {response}"


def question_text(question: Question) -> str:
    """What is asked of a table, without the question mark."""
    held = [name for name in question.names if question.along and name not in question.along]
    inputs = listed(question.along or question.names, 15)
    if held:
        inputs += f" (with {listed(held, 15)} held)"
    return f"Is {question.response} {question.shape.title} in {inputs}{on_log_scale(question)}"


@dataclass(frozen=True, kw_only=True)
class Answer(Estimate):
    """What `rc.check` says about a table of results. Print it, or show it in a notebook.

    Go by its `verdict`. It also has every attribute of an `Estimate`, such as `probability`, and
    its `warnings` include the verdict's. A table with neither replicates nor `noise_sd` has no
    posterior, so its `probability` is NaN. You never need to make one.

    Attributes:
        verdict: The decision, with its evidence and what it assumes about the noise.
        inputs: The columns that gave a point's coordinates.
        response: The column of results. In wide form there is one for each replication.
        replicate: The column that matched replications across points, if one did.
        design: The distinct points, in the order that the verdict's row numbers refer to.
        observations: How many values were used. `data` has them.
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
    #: Internal: the values, the question's cone on their points, and the means with their errors.
    values: Data = field(repr=False, compare=False)
    cone: Cone = field(repr=False, compare=False)
    means: tuple[Floats, Floats] = field(repr=False, compare=False)

    def __post_init__(self) -> None:
        every = dict.fromkeys([*self.warnings, *self.verdict.warnings])
        object.__setattr__(self, "warnings", tuple(every))

    @property
    def p_value(self) -> float:
        """The p-value of the one-look test that the function has the shape.

        It is the least `alpha` at which the verdict would be "not convex", or the like. A large
        one does not show that the function has the shape.
        """
        assert self.result.p_value is not None
        return self.result.p_value

    @property
    def fit(self) -> "pd.DataFrame":
        """The least-squares fit with the shape, in a row for each point of `design`.

        The columns are the inputs, `observed` (the mean there) and `fit`. A point counts as much
        as its number of values, or its precision if `noise_sd` gave that.
        """
        return self._frame(self.values.points, observed=self.means[0], fit=self._fitted)

    @property
    def data(self) -> "pd.DataFrame":
        """The observations that were used: a column for each input, `replication` and `value`.

        For a table of summaries the last columns are `mean`, `sd` and `count`.
        """
        values = self.values
        if isinstance(values, Summaries):
            return self._frame(
                values.points, mean=values.means, sd=values.deviations, count=values.counts
            )
        return self._frame(
            values.points[values.point], replication=values.replication, value=values.values
        )

    def plot(self) -> "Figure":
        """Draw the answer: the comparisons, or for pooled evidence the values beside the fit.

        Returns:
            A matplotlib figure, which a notebook shows inline.
        """
        from rayconvex.presentation.figures import plot

        return plot.figure(self.result, self.point_means)

    @property
    def point_means(self) -> "PointMeans":
        """Internal: what the pictures are drawn from."""
        from rayconvex.presentation.figures.plot import needs_fit
        from rayconvex.presentation.figures.point_means import PointMeans

        data, replications = self.values, None
        if self.noise == "correlated" and not isinstance(data, Summaries):
            replications = data.rows(0, data.replications)
        fit = self._fitted if needs_fit(self.result) else None
        return PointMeans(data.points, *self.means, replications, fit)

    def _frame(self, points: Floats, **columns: Any) -> "pd.DataFrame":
        """A column for each input, and then `columns`. An input of the same name gains a "_"."""
        import pandas as pd

        names = [f"{name}_" if name in columns else name for name in self.inputs]
        return pd.DataFrame({**dict(zip(names, points.T, strict=True)), **columns})

    @cached_property
    def _fitted(self) -> Floats:
        (means, errors), weights = self.means, self.values.counts.astype(float)
        if self.values.noise_sd is not None and errors.any():
            weights = np.maximum(errors / errors.max(), 1e-4) ** -2
        return least_squares_fit(self.result.question, self.cone, means, weights)

    def __str__(self) -> str:
        return "\n".join(self.sentences(warnings=True))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from rayconvex.presentation.figures import plot

        blocks = [
            *explain(self.result),
            *self._p_value(),
            *self._probability(),
            *self._data(),
            *self._ending(True),
        ]
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'  # A user's "$" is no formula.
            f"<p><b>{escaped(self._question())}</b> {badge_of(self.result).html()}</p>"
            f"{blocks_html(blocks)}{plot.inline_html(self.result, self.point_means)}</div>"
        )

    def sentences(self, warnings: bool = False) -> list[str]:
        """The answer as it is printed.

        Args:
            warnings: Whether to include the warnings.

        Returns:
            Its lines. The last one is the next step to take.
        """
        decision, *evidence = self.verdict.sentences()
        probability = self._probability()
        return [
            *(self._question(), "", f"Verdict: {decision}"),
            *(f"  {sentence}" for sentence in evidence),
            *(f"  {sentence}" for sentence in self._p_value()),
            *probability[:1],
            *(f"  {sentence}" for sentence in probability[1:]),
            *("", *self._data(), "", *self._ending(warnings)),
        ]

    def to_dict(self) -> dict[str, Any]:
        """The answer as `rayconvex check --json` prints it.

        Returns:
            Strict JSON data, in which a number that is not finite is None. Points are given by
            their inputs' names.
        """
        data = {key.name: getattr(self, key.name) for key in fields(self)}
        data = {name: value for name, value in data.items() if name not in _NOT_IN_JSON}
        verdict = asdict(self.verdict)
        del verdict["sequential"], verdict["warnings"]
        for found in filter(None, [verdict["witness"], *verdict["doubts"]]):
            del found["headline"], found["table"], found["footnote"], found["rows"]
            for key in "region", "direction":
                found[key] = dict(zip(self.inputs, found[key], strict=False)) or None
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

    def _p_value(self) -> list[str]:
        if self.result.outcome == "holds":
            return []
        size = "below 1e-300" if self.p_value < 1e-300 else numeral(self.p_value, 2)
        return [f"The p-value against its being {self.result.question.shape.title} is {size}."]

    def _probability(self) -> list[str]:
        if np.isnan(self.probability):
            return []
        shape = self.result.question.shape.title
        caution = [low_probability(shape)] if may_mislead(self, self.result) else []
        return [f"Probability that it is {shape}: {probability_text(self)}.", *caution]

    def _data(self) -> list[str]:
        between = (
            " lying between others" if self.result.question.shape.contrasts.shape[1] == 3 else ""
        )
        return [
            f"Data: {counted(self.observations, 'value')} at {len(self.design):,} points. Tested: "
            f"{counted(self.tested_points, 'point')}{between}.",
            *self.notes,
        ]

    def _ending(self, warnings: bool) -> list[str]:
        warned = [f"Warning: {text}" for text in self.warnings] if warnings else []
        return [*warned, *after_check(self.result)]

    def _named(self, row: int) -> dict[str, float]:
        return dict(zip(self.inputs, self.design[row], strict=True))
