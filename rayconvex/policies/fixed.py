"""The paper's policy: one design, with more replications of it in each iteration."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Replications:
    """A request for every point of the design in some replications."""

    numbers: range
    #: The requests that follow will go on to this replication, unless the study stops early.
    horizon: int = 0
    may_stop_early: bool = False


@dataclass(frozen=True)
class Schedule:
    """How many replications each iteration takes, and which iterations get an estimate."""

    initial: int
    batch: int = 1
    estimate_every: int = 1
    #: Whether the study ends as soon as its verdict is decided.
    stops_at_verdict: bool = False

    def used_by(self, iteration: int) -> int:
        """The replications up to an iteration. The initial ones are iteration 0."""
        return 0 if iteration < 0 else self.initial + iteration * self.batch
