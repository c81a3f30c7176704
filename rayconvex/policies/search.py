"""The search of a whole box, as a policy that asks for calls and is told their values."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from rayconvex.geometry.domain import Domain
from rayconvex.policies.answering import label_of, result_of
from rayconvex.policies.controller import SearchController
from rayconvex.policies.driver import AdaptivePolicy
from rayconvex.policies.search_result import SearchResult
from rayconvex.policies.settings import SearchSettings
from rayconvex.question import Question

__all__ = ["Search", "SearchResult"]


class Search(AdaptivePolicy[SearchController]):
    """Look for a violation of convexity anywhere in a box, with a simulator that you call yourself.

    `ask` for a batch of calls, make them in any order or side by side, and `tell` their values,
    until the search is `done`. For a Python function, `rc.search` does that for you. The same
    arguments and values always give the same calls, and a larger budget only adds calls at the
    end. A search can be pickled between batches.

    Args:
        bounds: One [low, high] pair for each input. An input with low = high is held fixed.
        budget: The most simulator calls to ask for.
        seed: Fixes the search's own random choices.
        integer: True if all inputs are whole numbers, one flag for each, or some of `names`.
        common_random_numbers: Whether to give the points that are compared the same replication
            number. Use one stream of random numbers for each number, if you can: it often saves
            most of the calls. The answer is valid either way.
        around: A point, such as a minimum. The search then also estimates the box about it on which
            the function is convex, and goes on to look for the nearest violation.
        shape: "convex" or "concave": the question to ask.
        alpha: The largest chance of a false alarm, over the whole search.
        indifference: Report only a violation that puts the function further than this from every
            convex one.
        assume: "normal" if the noise is known to be normal, which needs fewer calls. By default
            it may be skewed.
        response_range: (low, high), if every value must lie there. The guarantee then holds for any
            noise.
        names, response: What the answer calls the inputs and the function.
        constraints: Linear inequalities or equalities in the names, such as ["s + 1 <= S"]. No call
            breaks them.

    Raises:
        InputError: If the budget is too small to say anything, the bounds are empty or infinite,
            `around` lies outside them, or another argument is not valid.

    Example:
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> search = Search([[0, 6]], budget=2000)
        >>> while not search.done:
        ...     batch = search.ask()
        ...     search.tell(np.sin(batch.points[:, 0]) + rng.normal(0, 0.2, len(batch)))
        >>> search.result().label
        'not convex'
    """

    def __init__(
        self,
        bounds: ArrayLike | Domain,
        budget: int = 10_000,
        seed: int = 0,
        *,
        integer: ArrayLike | Sequence[str] = False,
        common_random_numbers: bool = True,
        around: ArrayLike | None = None,
        shape: str = "convex",
        alpha: float = 0.05,
        indifference: float = 0.0,
        assume: str = "auto",
        response_range: tuple[float, float] | None = None,
        names: Sequence[str] | None = None,
        response: str = "the mean",
        constraints: Sequence[str] | None = None,
    ) -> None:
        question = Question.checked(
            shape, alpha, indifference, assume, response_range, names, response
        )
        if not isinstance(bounds, Domain):
            bounds = Domain.build(bounds, integer, names, constraints)
        settings = SearchSettings.checked(question, bounds, seed, common_random_numbers, around)
        super().__init__(settings, budget)

    def _new_controller(self) -> SearchController:
        return SearchController(self._settings)

    @property
    def label(self) -> str:
        """The label that `result` would give now."""
        return label_of(self._controller)

    def result(self) -> SearchResult:
        """The answer from the values so far. It may be asked for at any time.

        Returns:
            A `SearchResult`. Until the search is `done`, a later one may find more.
        """
        return result_of(self._controller, self._budget, self.settled)

    def __repr__(self) -> str:
        return (
            f"Search({self.label!r}, calls={self.calls}, budget={self._budget}, done={self.done})"
        )
