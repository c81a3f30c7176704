"""The verdict's sequential rule, applied to a chord's own replications."""

import math
from dataclasses import dataclass

from rayconvex.arrays import Floats
from rayconvex.policies.ledger import EXCESS
from rayconvex.verdict.assumptions import resting_on
from rayconvex.verdict.guard import short_wait
from rayconvex.verdict.single import sequential_margins


@dataclass(frozen=True)
class Rule:
    """What may be assumed of the noise, as for a `Study`."""

    assume: str
    response_range: tuple[float, float] | None

    @property
    def assumes(self) -> str:
        return resting_on(self.assume, self.response_range)

    def bounds(self, values: Floats, level: float, deterministic: bool) -> tuple[Floats, Floats]:
        """Lower and upper bounds on the excess of k chords, from their (k, n, 4) values.

        Each bound is ever wrong, however often it is asked for, with a chance of at most `level`.
        """
        excess = values @ EXCESS
        means = excess.mean(axis=1)
        if deterministic:
            return means, means
        below, above = sequential_margins(
            excess.T, values.swapaxes(0, 1), level, self.assume, self.response_range
        )
        return means - below, means + above

    def wait(self, level: float) -> int:
        """The replications after which a first look is worth while."""
        return 6 if self.assumes == "normal" else math.ceil(short_wait(-math.log(level)))
