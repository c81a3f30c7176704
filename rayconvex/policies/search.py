"""The search of a whole box, as a policy that asks for calls and is told their values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from rayconvex.geometry.domain import Domain, read_bounds
from rayconvex.notices import Notice
from rayconvex.policies.answering import answer_of, label_of
from rayconvex.policies.controller import SearchController
from rayconvex.policies.driver import AdaptivePolicy
from rayconvex.policies.search_result import SearchAnswer
from rayconvex.policies.settings import SearchSettings, Start
from rayconvex.question import Question


class SearchPolicy(AdaptivePolicy[SearchController]):
    """The search of `rc.Search`, which describes the arguments, with its earlier runs read."""

    def __init__(
        self,
        bounds: Any,
        budget: int = 10_000,
        seed: int = 0,
        *,
        integer: ArrayLike | Sequence[str] = False,
        common_random_numbers: bool = True,
        around: ArrayLike | None = None,
        shape: str = "convex",
        along: Sequence[str] | None = None,
        log_scale: Sequence[str] | None = None,
        alpha: float = 0.05,
        indifference: float = 0.0,
        assume: str = "auto",
        response_range: tuple[float, float] | None = None,
        names: Sequence[str] | None = None,
        response: str = "the mean",
        constraints: Sequence[str] | None = None,
        start: Any = None,
        batch: int = 1,
        search_version: int | None = None,
    ) -> None:
        bounds, names = read_bounds(bounds, names)
        noise = assume, response_range
        question = Question.checked(
            shape, alpha, indifference, *noise, names, response, along=along, log_scale=log_scale
        )
        if not isinstance(bounds, Domain):
            bounds = Domain.build(bounds, integer, names, constraints)
        question = question.for_inputs(bounds.dim)
        domain = bounds.with_scale(question.scale)
        start = None if start is None else self._read_start(start, domain, question)
        settings = SearchSettings.checked(
            question, domain, seed, common_random_numbers, around, start, batch, search_version
        )
        super().__init__(settings, budget)

    def _read_start(self, start: Any, domain: Domain, question: Question) -> Start:
        assert isinstance(start, Start)
        return start

    def _new_controller(self) -> SearchController:
        return SearchController(self._settings)

    @property
    def label(self) -> str:
        """The label that `result` would give now."""
        return label_of(self._controller)

    def result(self) -> SearchAnswer:
        """The answer from the values so far."""
        result, survey = answer_of(self._controller, self._budget, self.settled)
        result = replace(result, calls=self.calls)
        if self._diverged:
            result = replace(result, notices=(*result.notices, Notice("search_diverged")))
        return SearchAnswer(result, survey, self._all_calls())

    def __repr__(self) -> str:
        return (
            f"Search({self.label!r}, calls={self.calls}, budget={self._budget}, done={self.done})"
        )


#: Release 73afc36 pickled its searches under this name.
Search = SearchPolicy
SearchResult = SearchAnswer
