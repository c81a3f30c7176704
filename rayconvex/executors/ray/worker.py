"""What a worker process keeps from one study or task to the next."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import ray
from threadpoolctl import threadpool_limits

from rayconvex.errors import RunError
from rayconvex.problems.base import Problem
from rayconvex.runner.shelf import Shelf
from rayconvex.version import __version__


@dataclass(frozen=True)
class Shared:
    """A value in the object store, which each process unpacks once.

    It is pickled by hand because Ray would hand out read-only arrays, for which numba compiles
    everything a second time.
    """

    reference: Any
    version: str = __version__

    @classmethod
    def put(cls, value: object) -> "Shared":
        return cls(ray.put(pickle.dumps(value, pickle.HIGHEST_PROTOCOL)))

    def get(self) -> Any:
        if self.version != __version__:  # The driver has not yet checked a node that just joined.
            raise RunError(f"A node has rayconvex {__version__}. Install {self.version} there.")
        return _unpack(self.reference)


@lru_cache(maxsize=4)
def _unpack(reference: Any) -> Any:
    return pickle.loads(ray.get(reference))


@cache
def use_one_thread() -> None:
    """Ray gives each process one core, and the thread count must not change a sum's order."""
    threadpool_limits(1)


def portable(function: Callable[..., Any]) -> Any:
    """Make a task that takes one CPU and is run again if its process or node dies."""
    return ray.remote(num_cpus=1, max_retries=3)(function)


_recipes: dict[str, Shared] = {}
_shelf = Shelf(lambda key: _recipes.pop(key).get())


def problem_of(key: str, recipe: Shared) -> Problem:
    _recipes[key] = recipe
    return _shelf.get(key)
