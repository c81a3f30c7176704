"""A BlockMap that sends an estimator's blocks to Ray tasks, where that pays."""

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import ray
from ray import cloudpickle

from rayconvex.executors.ray.fan_out import FanOut
from rayconvex.executors.ray.worker import Shared, portable, use_one_thread
from rayconvex.geometry.cone import ConvexCone

Result = TypeVar("Result")

# Long enough to hide a task's overhead, short enough for little to be lost with it.
_SHORTEST_TASK, _LONGEST_TASK = 0.02, 0.5
# Results wait in memory until their turn comes.
_MOST_BLOCKS = 128
_FIRST_CALL_SECONDS = 3.0


def run_blocks(work: bytes, cone: Shared, blocks: range) -> tuple[bytes, float]:
    """Return the pickled results, and the seconds for one block."""
    geometry = cone.get()
    function = pickle.loads(work)
    use_one_thread()
    results, seconds = [], []
    for block in blocks:
        start = time.perf_counter()
        results.append(function(geometry, block))
        seconds.append(time.perf_counter() - start)
    # The median passes over a first call's compiling, and a last block that is short.
    return pickle.dumps(results, pickle.HIGHEST_PROTOCOL), sorted(seconds)[(len(blocks) - 1) // 2]


_task = portable(run_blocks)
# The kinds of work whose compiled code this process has loaded.
_loaded: set[str] = set()


class BlockTasks:
    """One study's map. It learns what a block of each kind of work costs."""

    def __init__(self, fan_out: FanOut) -> None:
        self._fan_out = fan_out
        self._cone: tuple[ConvexCone, Shared] | None = None
        self._costs: dict[str, float] = {}

    def __call__(
        self, work: Callable[[ConvexCone, int], Result], cone: ConvexCone, blocks: range
    ) -> Iterator[Result]:
        kind = _kind_of(work)
        for done, block in enumerate(blocks):
            left = len(blocks) - done
            seconds = left * self._costs.get(kind, 0.0)
            # Only what is decided at the start of an estimate repeats in the later ones.
            if self._fan_out.pays(seconds, left, self._fan_out.estimates_left() if done < 3 else 1):
                yield from self._in_tasks(work, cone, blocks[done:])
                return
            start = time.perf_counter()
            result = work(cone, block)
            seconds = time.perf_counter() - start
            if left > 1 and (kind in _loaded or seconds > _FIRST_CALL_SECONDS):
                self._costs[kind] = seconds
            _loaded.add(kind)
            yield result

    def _in_tasks(self, work: Any, cone: ConvexCone, blocks: range) -> Iterator[Any]:
        if self._cone is None or self._cone[0] is not cone:
            self._cone = cone, Shared.put(cone)
        self._fan_out.warm = True
        kind = _kind_of(work)
        packed: Any = cloudpickle.dumps(work)  # type: ignore[no-untyped-call]
        if len(packed) > 50_000:
            packed = ray.put(packed)
        pending: deque[Any] = deque()
        try:
            while blocks or pending:
                while blocks and len(pending) < 2 * self._fan_out.width + 1:
                    size = self._task_size(len(blocks), len(pending), self._costs.get(kind))
                    pending.append(_task.remote(packed, self._cone[1], blocks[:size]))
                    blocks = blocks[size:]
                results, seconds = ray.get(pending.popleft())
                if blocks or pending:
                    self._costs[kind] = seconds
                yield from pickle.loads(results)
        finally:
            for reference in pending:
                ray.cancel(reference)

    def _task_size(self, left: int, pending: int, cost: float | None) -> int:
        """Ever smaller shares of what is left, so that all CPUs finish at about the same time."""
        width = self._fan_out.width
        if not cost:
            return min(math.ceil(left / (2 * width)), 2)
        share = max(left / (2 * width), _SHORTEST_TASK / cost)
        one_each = left / max(width - pending, 1)
        return math.ceil(min(share, one_each, _LONGEST_TASK / cost, _MOST_BLOCKS))


def _kind_of(work: Any) -> str:
    function = getattr(work, "func", work)
    return str(getattr(function, "__qualname__", type(function).__qualname__))
