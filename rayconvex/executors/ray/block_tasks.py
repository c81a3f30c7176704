"""A BlockMap that shares an estimator's blocks between the actor and Ray tasks, where that pays."""

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import ray
from ray import cloudpickle

from rayconvex.executors.ray.tasks import PendingTasks
from rayconvex.executors.ray.worker_state import SharedObject, pickled, prepare
from rayconvex.geometry.cone import Cone

Result = TypeVar("Result")
Work = Callable[[Cone, int], Any]

# Long enough to hide a task's overhead, short enough for little to be lost with it.
_SHORTEST_TASK, _LONGEST_TASK = 0.02, 0.5
# Results wait in memory until their turn comes.
_MOST_BLOCKS = 128
_FIRST_CALL_SECONDS = 3.0
# How late a task may be before the actor does its blocks: with fan_out=always, time to start up.
_GRACE_SECONDS, _LONG_GRACE_SECONDS = 0.01, 5.0


def run_blocks(work: bytes, cone: SharedObject, blocks: range) -> bytes:
    """A task's body: apply the pickled function `work` to the cone and each of `blocks`."""
    geometry, function = cone.get(), pickle.loads(work)
    prepare()
    return pickled([function(geometry, block) for block in blocks])


_task: Any = ray.remote(num_cpus=1, max_retries=0)(run_blocks)
# The kinds of work whose compiled code this process has loaded.
_compiled_kinds: set[str] = set()


@dataclass
class _Part:
    """Blocks that were sent to a task, which is `due` by then, or else have their `results`."""

    blocks: range
    task: Any = None
    due: float = 0.0
    results: list[Any] | None = None


class BlockTasks:
    """One study's `BlockMap`. It times each kind of work, to decide when tasks pay."""

    def __init__(self, tasks: PendingTasks, estimates_left: Callable[[], int]) -> None:
        self._tasks, self._fan_out, self._estimates_left = tasks, tasks.fan_out, estimates_left
        self._cone: tuple[Cone, SharedObject] | None = None
        self._costs: dict[str, float] = {}

    def __call__(
        self, work: Callable[[Cone, int], Result], cone: Cone, blocks: range
    ) -> Iterator[Result]:
        for done, block in enumerate(blocks):
            left = len(blocks) - done
            seconds = left * self._costs.get(_kind_of(work), 0.0)
            # Only what is decided at the start of an estimate repeats in the later ones.
            if self._fan_out.pays(seconds, left, self._estimates_left() if done < 3 else 1):
                yield from self._with_tasks(work, cone, blocks[done:])
                return
            yield self._in_actor(work, cone, block, full=left > 1)

    def _in_actor(self, work: Work, cone: Cone, block: int, full: bool) -> Any:
        """Do one block here. Only a `full` block, not the shorter last one, is timed."""
        kind, start = _kind_of(work), time.perf_counter()
        result = work(cone, block)
        seconds = time.perf_counter() - start
        if full and (kind in _compiled_kinds or seconds > _FIRST_CALL_SECONDS):
            self._costs[kind] = seconds
        _compiled_kinds.add(kind)
        return result

    def _with_tasks(self, work: Work, cone: Cone, blocks: range) -> Iterator[Any]:
        """Yield the results in order, while both the tasks and this actor work on the blocks."""
        if self._cone is None or self._cone[0] is not cone:
            self._cone = cone, SharedObject.put(cone)
        sent: Any = cloudpickle.dumps(work)  # type: ignore[no-untyped-call]
        if len(sent) > 50_000:
            sent = ray.put(sent)
        tasks, always, last = self._tasks, self._fan_out.mode == "always", blocks[-1]
        parts: deque[_Part] = deque()
        while blocks or parts:
            tasks.wait()
            cost = self._costs.get(_kind_of(work), 0.0)
            has_space = len(parts) < _MOST_BLOCKS + 2 * self._fan_out.width
            while has_space and tasks.room > 0 and (size := self._size(len(blocks), cost)):
                task = tasks.add(_task.remote(sent, self._cone[1], blocks[:size]))
                grace = _LONG_GRACE_SECONDS if always else _GRACE_SECONDS
                parts.append(_Part(blocks[:size], task, time.monotonic() + 2 * size * cost + grace))
                blocks = blocks[size:]
            if parts and (results := self._results(parts[0])) is not None:
                parts.popleft()
                yield from results
            elif blocks and has_space:
                result = self._in_actor(work, cone, blocks[0], blocks[0] != last)
                parts.append(_Part(blocks[:1], results=[result]))
                blocks = blocks[1:]
            elif (first := parts[0]).task and (early := first.due - time.monotonic()) > 0:
                tasks.wait(early)
            else:  # Its task is late or lost. If it ends after all, the rest is taken from it.
                yield self._in_actor(work, cone, first.blocks[0], first.blocks[0] != last)
                first.blocks = first.blocks[1:]
                if not first.blocks:
                    parts.popleft()

    def _results(self, part: _Part) -> list[Any] | None:
        """The part's results, or None if its task has not delivered them."""
        if part.task and self._tasks.has_ended(part.task):
            task, part.task = part.task, None
            try:
                part.results = pickle.loads(ray.get(task))[-len(part.blocks) :]
            except ray.exceptions.RayError:
                return None  # If the work itself is at fault, the actor will meet the same error.
        return part.results

    def _size(self, left: int, cost: float) -> int:
        """Ever smaller shares of what is left, so that all CPUs finish at about the same time."""
        width, always = self._fan_out.width, self._fan_out.mode == "always"
        if not cost:
            return min(math.ceil(left / width), 2)
        if not always and (left < 2 or left * cost < _SHORTEST_TASK / 2):
            return 0
        share = max(0.8 * left / width, _SHORTEST_TASK / cost)
        one_each = left / (self._tasks.room + 1)
        return min(max(int(min(share, one_each, _LONGEST_TASK / cost, _MOST_BLOCKS)), 1), left)


def _kind_of(work: Any) -> str:
    function = getattr(work, "func", work)
    return str(getattr(function, "__qualname__", type(function).__qualname__))
