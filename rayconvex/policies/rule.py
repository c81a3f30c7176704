"""The verdict's sequential rule, applied to a stencil's own replications."""

import math
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats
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
        """What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range"."""
        return resting_on(self.assume, self.response_range)

    def bounds(
        self, values: Floats, weights: Floats, level: float, deterministic: bool
    ) -> tuple[Floats, Floats]:
        """Lower and upper bounds on the excess of k stencils, from their (k, n, t) values.

        The excess is the least of the contrasts with (m, t) `weights`. Each bound is ever wrong,
        however often it is asked for, with a chance of at most `level`.
        """
        if deterministic:
            excess = np.min([(values @ row).mean(axis=1) for row in weights], axis=0)
            return excess, excess
        # The lower bound is wrong only if that of the least contrast is, so each may have the whole
        # level (an intersection-union test). The upper bound is wrong if any one is.
        lows, highs = self._each_contrast(values, weights, level)
        if len(weights) > 1:
            highs = self._each_contrast(values, weights, level / len(weights))[1]
        return lows.min(axis=0), highs.min(axis=0)

    def _each_contrast(self, values: Floats, weights: Floats, level: float) -> Floats:
        """(2, m, k): the lower and upper bounds of each contrast."""
        return np.stack(
            [
                contrast_bounds(values, row, level, self.assume, self.response_range)
                for row in weights
            ],
            axis=1,
        )

    def wait(self, level: float) -> int:
        """The replications after which a first look is worth while."""
        return 6 if self.assumes == "normal" else math.ceil(short_wait(-math.log(level)))


def contrast_bounds(
    values: Floats, weights: Floats, level: float, assume: str, limits: tuple[float, float] | None
) -> tuple[Floats, Floats]:
    excess = values @ weights
    below, above = sequential_margins(excess.T, values.swapaxes(0, 1), level, assume, limits)
    return excess.mean(axis=1) - below, excess.mean(axis=1) + above
