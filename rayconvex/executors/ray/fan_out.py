"""When work is worth sending to tasks."""

import math
from collections.abc import Callable
from dataclasses import dataclass

# Measured costs, with a margin: sending tasks and hearing back, and a new process's imports.
_ROUND_TRIP_SECONDS = 0.006
_FIRST_USE_SECONDS = 1.5


@dataclass
class FanOut:
    """An actor's view of the cluster, which the driver renews at every step."""

    mode: str = "auto"
    #: The cluster's CPUs divided by its running studies.
    share: float = 1.0
    #: How many more estimates the present study will make.
    estimates_left: Callable[[], int] = lambda: 1
    #: Whether this actor has used tasks, so that their processes have likely started.
    warm: bool = False

    @property
    def width(self) -> int:
        return math.ceil(self.share)

    def pays(self, seconds: float, parts: float, repeats: float = 1) -> bool:
        """Whether to send out `seconds` of work in at most `parts`, `repeats` times over."""
        if self.mode != "auto":
            return self.mode == "always"
        saving = seconds * (1 - 1 / min(self.share, max(parts, 1))) - _ROUND_TRIP_SECONDS
        return saving * repeats > (0 if self.warm else _FIRST_USE_SECONDS)
