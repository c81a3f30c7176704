"""What a worker process keeps from one study or task to the next."""

import json
import pickle
import socket
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import ray
from threadpoolctl import threadpool_limits

from rayconvex.errors import RunError
from rayconvex.problems.base import Problem
from rayconvex.problems.catalog import make_problem
from rayconvex.runner.plan import StudyPlan, describe_problem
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


# Only the last one: users' modules of the same name replace each other when they are imported.
_problem: dict[str, Problem] = {}


def problem_of(plan: StudyPlan) -> Problem:
    wanted = {key: value for key, value in plan.described.items() if key.startswith("problem")}
    key = json.dumps([wanted, dict(plan.settings.problem), str(plan.folder)], sort_keys=True)
    if key not in _problem:
        _problem.clear()
        problem = make_problem(plan.settings.problem, _folder_with_files(plan))
        if json.dumps(describe_problem(problem)) != json.dumps(wanted):
            raise RunError(
                f"{problem.name} is not the same on the node {socket.gethostname()} as "
                "where the run began. Install the same version of it on every node."
            )
        _problem[key] = problem
    return _problem[key]


def _folder_with_files(plan: StudyPlan) -> Path:
    """The user's own folder if it is here and unchanged, or else a copy of the needed files."""
    try:
        if plan.folder.is_dir() and all(
            (plan.folder / name).read_bytes() == content for name, content in plan.files.items()
        ):
            return plan.folder
    except OSError:
        pass
    return _copy_of(tuple(plan.files.items()))


@cache
def _copy_of(files: tuple[tuple[str, bytes], ...]) -> Path:
    root = ray.get_runtime_context().get_temp_dir()
    folder = Path(tempfile.mkdtemp(prefix="rayconvex-", dir=root))
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder
