"""The margins for any noise within a declared range."""

import math

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.posterior.belief import Belief, SampleMeans
from rayconvex.posterior.moments import Moments
from rayconvex.verdict.betting import betting_margin, linear_upper_bound
from rayconvex.verdict.margins import (
    CONFIRMING,
    Bound,
    MarginForecast,
    Margins,
    cached,
    summed_margins,
    terms,
)


class PairedBetting(Margins):
    """Bets on each replication's slack, which the values' range and the weights bound."""

    assumes = "range"

    def __init__(
        self, cone: Cone, observed: SampleMeans, alpha: float, sequential: bool, width: float
    ) -> None:
        super().__init__(cone, observed, alpha, sequential)
        #: No slack lies further than this from 0, as its positive and negative weights balance.
        self._width = width * cone.absolute_weight / 2
        self._count = observed.most
        self._line: tuple[float, float] | None = None

    @cached
    def quick_floor(self, inequalities: Inequalities, bound: Bound) -> Floats:
        return betting_margin(*self._state(inequalities, bound), self._count, self.nats(bound))

    def of_contrasts(self, contrasts: Inequalities, allowance: float) -> Floats:
        if allowance >= self._width:  # No slack can be below it.
            return np.zeros(len(contrasts))
        if self._line is None:
            nats = self.nats(CONFIRMING)
            self._line = linear_upper_bound(self._width - allowance, self._width, self._count, nats)
        floor, slope = self._line
        if math.isinf(floor):
            return np.full(len(contrasts), np.inf)
        return floor + slope * self._deviations(contrasts)

    def forecast(self, inequalities: Inequalities, row: int, bound: Bound) -> MarginForecast:
        state, nats = self._state(inequalities[row : row + 1], bound), self.nats(bound)
        return lambda growth: float(betting_margin(*state, self._count * growth, nats)[0])

    def _state(self, inequalities: Inequalities, bound: Bound) -> tuple[Floats, Floats]:
        room = self._width + bound.side * inequalities.slack(self.observed.means.location)
        return room, self._deviations(inequalities)

    @cached
    def _deviations(self, inequalities: Inequalities) -> Floats:
        return inequalities.spreads(self.observed.means.factor) * math.sqrt(self._count - 1)


class PointBetting(Margins):
    """Bets on each point's values. Their margins add, however the points depend on each other."""

    assumes = "range"

    def __init__(
        self,
        cone: Cone,
        moments: Moments,
        alpha: float,
        sequential: bool,
        limits: tuple[float, float],
    ) -> None:
        # The plain means: a noise model's adjustments would bring its assumptions with them.
        means, counts = moments.means, moments.counts.copy()
        self._deviations, self._counts = np.sqrt(moments.squares / counts), counts
        plain = Belief(means, self._deviations / np.sqrt(counts), counts - 1)
        super().__init__(cone, SampleMeans(plain, counts.min(), counts.max()), alpha, sequential)
        self._rooms = np.stack([means - limits[0], limits[1] - means])
        self._by_nats: dict[float, Floats] = {}

    def quick_floor(self, inequalities: Inequalities, bound: Bound) -> Floats:
        nats = self.point_nats(bound)
        if nats not in self._by_nats:
            self._by_nats[nats] = betting_margin(self._rooms, self._deviations, self._counts, nats)
        below, above = self._by_nats[nats][:: bound.side]
        return summed_margins(inequalities, below, above, 1)

    def forecast(self, inequalities: Inequalities, row: int, bound: Bound) -> MarginForecast:
        (points, weights), nats = terms(inequalities, row), self.point_nats(bound)
        rooms = self._rooms[(bound.side * weights < 0).astype(int), points]
        deviations, counts = self._deviations[points], self._counts[points]
        return lambda growth: float(
            np.abs(weights) @ betting_margin(rooms, deviations, counts * growth, nats)
        )
