"""The search of a whole box, as a policy that asks for calls and is told their values."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from rayconvex.arrays import Floats, as_floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.policies.answering import label_of, result_of
from rayconvex.policies.batch import Batch
from rayconvex.policies.controller import SearchController
from rayconvex.policies.question import checked_budget, make_question
from rayconvex.policies.search_result import SearchResult
from rayconvex.verdict.assumptions import outside_range

__all__ = ["Search", "SearchResult"]

# Variances are squares of the values, and must not overflow.
_LARGEST = 1e140


class Search:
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
        self._budget = checked_budget(budget)
        self._question = make_question(
            bounds,
            seed,
            integer=integer,
            common=common_random_numbers,
            around=around,
            shape=shape,
            alpha=alpha,
            indifference=indifference,
            assume=assume,
            response_range=response_range,
            names=names,
            response=response,
            constraints=constraints,
        )
        self._begin()

    @property
    def calls(self) -> int:
        """The number of values told so far."""
        return self._controller.history.calls

    @property
    def done(self) -> bool:
        """Whether the search has its answer, or has used its budget."""
        return self._wanted is None or self.calls >= self._budget

    @property
    def settled(self) -> bool:
        """Whether the search has ended by itself, so that a larger budget would change nothing."""
        return self._wanted is None and not self._cut_short

    @property
    def label(self) -> str:
        """The label that `result` would give now."""
        return label_of(self._question, self._controller)

    @property
    def assumes(self) -> str:
        """What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range"."""
        return self._question.rule.assumes

    def ask(self) -> Batch:
        """The calls to make next. It gives the same ones until they are told.

        Returns:
            A batch with (k, d) `points` and (k,) `replications`. Calls with equal replication
            numbers may share their random numbers; those with different ones must be independent.

        Raises:
            InputError: If the search is done.
        """
        if self._wanted is None or self.done:
            raise InputError(
                "The search is done, so there is nothing to ask or tell. Call result()."
            )
        room = self._budget - self.calls
        return Batch(self._wanted.points[:room].copy(), self._wanted.replications[:room].copy())

    def tell(self, values: ArrayLike, drew: ArrayLike = True) -> None:
        """Give the values of the batch that `ask` gave.

        Args:
            values: One number for each call, in order. Mask a call that failed (`numpy.ma`).
            drew: False if the calls drew no random numbers, as one flag or one for each call. While
                none has, and values repeat, the function counts as deterministic and a few calls
                prove a violation. Values alone cannot show that: a rare event may be yet to come.

        Raises:
            InputError: If a value is missing, not finite or outside `response_range`. The search
                is then as it was, and can be told again.
        """
        batch = self.ask()
        told = self._checked(values, batch)
        flags = np.asarray(drew)
        if flags.dtype != bool or flags.shape not in ((), told.shape):
            raise InputError(
                "Give drew as True or False, or as one of those for each of the calls."
            )
        self._take(told, bool((flags & ~np.isnan(told)).any()))

    def result(self) -> SearchResult:
        """The answer from the values so far. It may be asked for at any time.

        Returns:
            A `SearchResult`. Until the search is `done`, a later one may find more.
        """
        return result_of(self._question, self._controller, self._budget, self.settled)

    def __repr__(self) -> str:
        return (
            f"Search({self.label!r}, calls={self.calls}, budget={self._budget}, done={self.done})"
        )

    def __getstate__(self) -> tuple[Any, ...]:
        return self._question, self._budget, self._history

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        # A generator cannot be pickled, but it can be told the same values again.
        self._question, self._budget, history = state
        self._begin()
        for values, drew in history:
            self._take(values, drew)

    def _begin(self) -> None:
        self._history: list[tuple[Floats, bool]] = []
        self._cut_short = False
        with _one_thread()():
            self._controller = SearchController(self._question)
            self._steps = self._controller.steps()
            self._wanted: Batch | None = next(self._steps)

    def _take(self, values: Floats, drew: bool) -> None:
        assert self._wanted is not None
        self._history.append((values, drew))
        values = self._question.sign * values
        self._controller.history.record(self._wanted.points[: len(values)], values, drew)
        # The calls that the budget cut off count as having no value.
        missing = len(self._wanted) - len(values)
        self._cut_short = missing > 0
        try:
            with _one_thread()():
                self._wanted = self._steps.send(np.append(values, np.full(missing, np.nan)))
        except StopIteration:
            self._wanted = None

    def _checked(self, values: ArrayLike, batch: Batch) -> Floats:
        """The values as floats, with NaN for those that are masked."""
        told = as_floats(values, "The values").copy()
        if told.shape not in ((len(batch),), (len(batch), 1)) and (told.size, len(batch)) != (1, 1):
            raise InputError(
                f"The batch has {len(batch)} calls, but the values have shape {told.shape}. "
                "Give one number for each call, in order."
            )
        told = told.ravel()
        skipped = np.zeros(len(told), bool)
        if isinstance(values, np.ma.MaskedArray):
            skipped |= np.ravel(values.mask)
        declared = self._question.rule.response_range
        low, high = declared or (-_LARGEST, _LARGEST)
        for row in np.flatnonzero(~(skipped | ((low <= told) & (told <= high)))):
            place = self._question.place(batch.points[row])
            what = f"The value at {place} in replication {batch.replications[row]}"
            if not np.isfinite(told[row]):
                raise InputError(
                    f"{what} is {told[row]}. Give a finite number, or mask the call with numpy.ma "
                    "to skip it."
                )
            if declared:
                raise outside_range(what, told[row], declared)
            raise InputError(f"{what} is {told[row]:g}, which is too large. Use larger units.")
        told[skipped] = np.nan
        return told


@cache
def _one_thread() -> Any:
    """With more threads, sums are taken in another order, and a resumed search could differ."""
    return partial(ThreadpoolController().limit, limits=1, user_api="blas")
