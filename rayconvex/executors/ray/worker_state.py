"""What a worker process keeps from one study or task to the next."""

import os
import pickle
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import ray
from threadpoolctl import threadpool_limits

from rayconvex.compiled import compile_quietly
from rayconvex.errors import RunError
from rayconvex.problems.base import Problem
from rayconvex.runner.problem_cache import ProblemCache
from rayconvex.version import __version__


def pickled(value: object) -> bytes:
    """Pickle a value ourselves: Ray's read-only arrays would make numba compile all again."""
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


@dataclass(frozen=True)
class SharedObject:
    """A value in the object store, which Ray sends once to each node that asks for it."""

    reference: Any
    version: str = __version__

    @classmethod
    def put(cls, value: object) -> "SharedObject":
        return cls(ray.put(pickled(value)))

    def get(self) -> Any:
        if self.version != __version__:  # The driver has not yet checked a node that just joined.
            raise RunError(f"A node has rayconvex {__version__}. Install {self.version} there.")
        return _unpack(self.reference)


@lru_cache(maxsize=4)
def _unpack(reference: Any) -> Any:
    return pickle.loads(awaited(reference))


def awaited(reference: Any) -> Any:
    """As `ray.get`, during which Ray would give a task's CPU to other work as well."""
    return reference.future().result()


@cache
def prepare() -> None:
    """Set up a worker process, once: one BLAS thread, so that a sum's order never changes."""
    compile_quietly()
    if os.environ.get("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS")) != "1":
        import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited
    threadpool_limits(1)


_recipes: dict[str, SharedObject] = {}
_problem_cache = ProblemCache(lambda key: _recipes[key].get())


def problem_of(key: str, recipe: SharedObject) -> Problem:
    """The problem with this key, made from its recipe unless this process has it open."""
    _recipes[key] = recipe
    try:
        return _problem_cache.get(key)
    finally:
        del _recipes[key]


def close_problems() -> None:
    _problem_cache.close()
