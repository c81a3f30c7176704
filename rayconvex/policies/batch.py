"""What a policy asks to have simulated."""

from dataclasses import dataclass

from rayconvex.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Batch:
    """Some simulator calls, which may be made in any order or side by side."""

    #: (k, d): where to simulate.
    points: Floats
    #: (k,): each call's replication. Calls with equal numbers share their random numbers.
    replications: Ints

    def __len__(self) -> int:
        return len(self.replications)
