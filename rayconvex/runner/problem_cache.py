"""The problems that one process has made. Each may hold processes, so only the last few stay."""

from collections.abc import Callable, Mapping
from typing import Any, Self

from rayconvex.problems.base import Problem, Recipe
from rayconvex.problems.catalog import make_problem

_MOST_OPEN = 2


class ProblemCache:
    """Problems by the key of their recipe, made again on demand.

    `fetch` finds the recipe for a key that was not entered here, as on another node.
    """

    def __init__(self, fetch: Callable[[str], Recipe] | None = None) -> None:
        self.recipes: dict[str, Recipe] = {}
        self._fetch = fetch or self.recipes.__getitem__
        self._open: dict[str, Problem] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def enter(self, settings: Mapping[str, Any]) -> str:
        """Make the problem with these settings, and return the key of its recipe."""
        problem = make_problem(settings)
        try:
            recipe = problem.recipe()
        except BaseException:
            problem.close()
            raise
        self.recipes[recipe.key] = recipe
        self._keep(recipe.key, problem)
        return recipe.key

    def get(self, key: str) -> Problem:
        problem = self._open.pop(key, None) or self._fetch(key).make()
        self._keep(key, problem)
        return problem

    def close(self) -> None:
        """End the problems' processes. `get` makes them again."""
        while self._open:
            self._open.popitem()[1].close()

    def _keep(self, key: str, problem: Problem) -> None:
        if twin := self._open.pop(key, None):
            twin.close()
        self._open[key] = problem
        if len(self._open) > _MOST_OPEN:
            self._open.pop(next(iter(self._open))).close()
