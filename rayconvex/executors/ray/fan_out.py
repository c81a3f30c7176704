"""When work is worth sending to tasks."""

from dataclasses import dataclass

# Measured costs, with a margin: sending tasks and hearing back, and a new process's imports.
_ROUND_TRIP_SECONDS = 0.006
_FIRST_USE_SECONDS = 1.0


@dataclass
class FanOut:
    """An actor's view of the cluster, which the driver renews at every step."""

    mode: str = "auto"
    #: How many CPUs its study may use: the actor's own, and one for each task.
    width: int = 1
    #: Whether this actor has used tasks, so that their processes have likely started.
    warm: bool = False

    def pays(self, seconds: float, parts: float, repeats: float = 1) -> bool:
        """Whether to send out `seconds` of work in at most `parts`, `repeats` times over."""
        if self.width == 1 or self.mode != "auto":
            return self.width > 1 and self.mode == "always"
        saving = seconds * (1 - 1 / min(self.width, max(parts, 1))) - _ROUND_TRIP_SECONDS
        return saving * repeats > (0 if self.warm else _FIRST_USE_SECONDS)
