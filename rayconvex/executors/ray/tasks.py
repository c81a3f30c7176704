"""One actor's unfinished tasks, of which there is at most one for each further CPU of its study.

Nothing ever depends on a task that has not begun, since on a full cluster it may never begin.
None is cancelled either: that would interrupt one that has begun in the middle of an import.
"""

from typing import Any

import ray

from rayconvex.executors.ray.fan_out import FanOut


class PendingTasks:
    """The references of one actor's tasks that have not been seen to end."""

    def __init__(self, fan_out: FanOut) -> None:
        self.fan_out = fan_out
        self._unfinished: set[Any] = set()

    def __len__(self) -> int:
        return len(self._unfinished)

    @property
    def room(self) -> int:
        """How many more may be sent."""
        return self.fan_out.width - 1 - len(self)

    def add(self, task: Any) -> Any:
        self.fan_out.warm = True
        self._unfinished.add(task)
        return task

    def has_ended(self, task: Any) -> bool:
        """As of the last `wait`."""
        return task not in self._unfinished

    def forget(self, task: Any) -> None:
        self._unfinished.discard(task)

    def wait(self, seconds: float = 0) -> None:
        """Take note of those that have ended, waiting up to `seconds` for one."""
        tasks = list(self._unfinished)
        if tasks and seconds > 0:
            ray.wait(tasks, timeout=seconds, fetch_local=False)
        if tasks:
            ended, _ = ray.wait(tasks, num_returns=len(tasks), timeout=0, fetch_local=False)
            self._unfinished.difference_update(ended)
