"""Search a whole box for a violation of convexity, in one call."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from rayconvex.errors import InputError
from rayconvex.policies.search import Search, SearchResult
from rayconvex.problems.catalog import make_problem
from rayconvex.runner.evaluator import Evaluator
from rayconvex.runner.loop import Loop
from rayconvex.runner.search_analysis import SearchAnalysis
from rayconvex.runner.search_log import SearchLog
from rayconvex.runner.skipping import SkippedCalls
from rayconvex.store.steps import Checkpoint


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
) -> SearchResult:
    """Look for a place in a box where a noisy function is not convex, and prove it if there is one.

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
        names: What the answer and the constraints call the inputs.
        response: What the answer calls the function. It also picks the key of a mapping.
        constraints: Linear inequalities or equalities in the names, such as ["s + 1 <= S"].
        arguments: Further keyword arguments for the function.
        vectorized: Whether the function takes an (r, d) array of points and returns r numbers.
        runs: How many runs of the function are averaged into one call.
        timeout, retries, on_error: The seconds that one call may take, the further tries after a
            failure, and then "fail" or "skip".

    Returns:
        A `SearchResult`, whose `label` is "not convex" or "no violation found". Print it.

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
    settings = {
        "_target_": function,
        "bounds": bounds,
        "integer": integer,
        "common_random_numbers": common_random_numbers,
        "names": names,
        "response": response,
        "arguments": arguments,
        "vectorized": vectorized,
        "runs": runs,
        "constraints": constraints,
        "timeout": timeout,
        "retries": retries,
        "on_error": on_error,
    }
    with make_problem(settings, in_process=True) as problem:
        if problem.domain is None:
            raise InputError("A search needs bounds. Give one [low, high] pair for each input.")
        policy = Search(
            problem.domain,
            budget,
            seed,
            common_random_numbers=problem.common,
            around=around,
            shape=shape,
            alpha=alpha,
            indifference=indifference,
            assume=assume,
            response_range=response_range,
            names=problem.names,
            response=problem.response,
        )
        analysis = SearchAnalysis(policy, Checkpoint(), SkippedCalls("call", problem.names))
        progress = Loop(
            "", analysis, Evaluator(SearchLog(seed), problem), problem.response_key
        ).run()
        return analysis.result(progress.problem_warnings)
