"""Search a whole box for a violation of a shape: in one call, or by asking and telling."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from rayconvex.api.adaptive import run_adaptive
from rayconvex.api.search_result import SearchResult
from rayconvex.geometry.domain import Domain
from rayconvex.policies.search import SearchPolicy
from rayconvex.policies.settings import Start
from rayconvex.question import Question
from rayconvex.runner.search_start import read_start


def search(
    function: Callable[..., Any] | str,
    bounds: ArrayLike,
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
    response: str | None = None,
    constraints: Sequence[str] | None = None,
    arguments: Mapping[str, Any] | None = None,
    vectorized: bool = False,
    runs: int = 1,
    timeout: float | None = None,
    retries: int = 0,
    on_error: str = "fail",
    start: Any = None,
    batch: int = 1,
    output: str | os.PathLike[str] | None = None,
    progress: bool = True,
    search_version: int | None = None,
) -> SearchResult:
    """Look for a place in a box where a noisy function lacks a shape, and prove it if there is one.

    It needs no folder and no cluster, and gives the same numbers as `rayconvex search` with the
    same seed. For a simulator that Python cannot call, use `rc.Search`.

    Args:
        function: `function(point, rng, **arguments)` returns one noisy number, or a mapping of
            them. It should draw all its random numbers from the NumPy generator `rng`.
        bounds: One [low, high] pair for each input. An input with low = high is held fixed.
        budget: The most calls to make. The search stops sooner when it has a proof.
        seed: Fixes the search's choices and the function's random numbers.
        integer: True if all inputs are whole numbers, one flag for each, or some of `names`.
        common_random_numbers: Whether the points that are compared get the same random numbers.
        around: A point, or "best". The search then goes on to find a box about it that holds no
            violation.
        shape: The question: "convex", "quasiconvex", "increasing", "submodular" or
            "lnatural_convex", or the opposite of one.
        along: The names of the only inputs that may differ within a comparison.
        log_scale: The names of inputs whose midpoints are geometric.
        alpha: The largest chance of a false alarm, over the whole search.
        indifference: Report only a violation that puts the function further than this from every
            one with the shape.
        assume: "normal" if the noise is known to be normal, which needs fewer calls. By default
            it may be skewed.
        response_range: (low, high), if every value must lie there. The guarantee then holds for any
            noise.
        names: What the answer and the constraints call the inputs.
        response: What the answer calls the function. It also picks the key of a mapping.
        constraints: Linear inequalities or equalities in the names, such as ["s + 1 <= S"].
        arguments: Further keyword arguments for the function.
        vectorized: Whether the function takes an (r, d) array of points and returns r numbers.
        runs: How many runs of the function are averaged into one call.
        timeout, retries, on_error: The seconds that one call may take, the further tries after a
            failure, and then "fail" or "skip".
        start: Runs that you already have: a DataFrame, a file that `check` reads, or a results
            folder. They guide the exploring, and never enter a proof.
        batch: The fewest calls in each request, to keep that many workers busy.
        output: A results folder. The search is then stored and resumed, as by `rc.run`.
        progress: Whether to show how it is going, once it has run for some seconds.
        search_version: 1 makes the same calls as the first release's search did.

    Returns:
        A `SearchResult`, whose `label` is, say, "not convex" or "no violation found". Print it.

    Raises:
        InputError: If the budget is too small to say anything, the bounds are empty or infinite,
            `around` lies outside them, or another argument is not valid.
        RunError: If a call fails. The message names the point and the replication.

    Example:
        >>> def cost(x, rng):
        ...     return (x[0] ** 2 - 1) ** 2 + x[1] ** 2 + rng.normal(0, 0.1)
        >>> found = search(cost, [[-1.5, 1.5], [-1, 1]], budget=2000)
        >>> found.label, found.witness.low > 0
        ('not convex', True)
    """
    return SearchResult(**vars(run_adaptive(SearchPolicy, "search", locals())))


class Search(SearchPolicy):
    """Look for a violation of a shape anywhere in a box, with a simulator that you call yourself.

    `ask` for a batch of calls, make them in any order or side by side, and `tell` their values,
    until the search is `done`. For a Python function, `rc.search` does that for you. The same
    arguments and values always give the same calls, and a larger budget only adds calls at the
    end. A search can be pickled between batches.

    Args:
        bounds, budget, seed, integer, around, shape, along, log_scale, alpha: As for `rc.search`.
        indifference, assume, response_range, names, response, constraints, start: Likewise.
        batch, search_version: Likewise.
        common_random_numbers: Whether to give the points that are compared the same replication
            number. Use one stream of random numbers for each number, if you can: it often saves
            most of the calls. The answer is valid either way.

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

    def result(self) -> SearchResult:
        """The answer from the values so far. It may be asked for at any time.

        Returns:
            A `SearchResult`. Until the search is `done`, a later one may find more.
        """
        return SearchResult(**vars(super().result()))

    def _read_start(self, start: Any, domain: Domain, question: Question) -> Start:
        return read_start(start, domain, question)
