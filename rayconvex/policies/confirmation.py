"""Prove that a promising chord bends, on replications that played no part in choosing it."""

import math
from dataclasses import dataclass, field

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.chords import Chords
from rayconvex.policies.ledger import EXCESS, Ledger, Steps
from rayconvex.policies.resolution import Resolution
from rayconvex.policies.rule import Rule
from rayconvex.policies.space import Space

# A chord is worth a share of alpha once its excess is this many standard errors.
_PROMISING = 2.3
_NUDGES = 12


def share_of_alpha(attempt: int) -> float:
    """The share for attempt 0, 1, 2 and so on: 1/3, 1/6, 1/10, ... They add up to 1."""
    return 2 / ((attempt + 2) * (attempt + 3))


@dataclass(frozen=True, eq=False)
class Witness:
    """A chord that is proven to bend."""

    points: Floats
    #: (n, 4): the replications that proved it.
    values: Floats
    low: float
    high: float
    #: The place, mean and standard error of other points on its line, once they are called.
    beside: list[Floats] = field(default_factory=list)

    @property
    def excess(self) -> float:
        return float((self.values @ EXCESS).mean())


@dataclass
class _Attempt:
    level: float
    values: Floats = field(default_factory=lambda: np.empty((0, 4)))


class Confirmations:
    """All the attempts of one search, which share its alpha.

    An attempt's level is fixed before its first replication is drawn, and its bound holds at every
    look. So it may be paused or dropped for any reason, and taken up again.
    """

    def __init__(
        self, ledger: Ledger, rule: Rule, resolution: Resolution, alpha: float, indifference: float
    ) -> None:
        self._ledger, self._rule, self._resolution, self._alpha = ledger, rule, resolution, alpha
        #: A function within the indifference of a convex one can have twice that as an excess.
        self.allowance = 2 * indifference
        self._attempts: dict[bytes, _Attempt] = {}

    @property
    def levels(self) -> list[float]:
        """The alpha that each attempt so far was given."""
        return [attempt.level for attempt in self._attempts.values()]

    def effects(self, chords: Chords) -> tuple[Ints, Floats]:
        """The rows that seem to bend by more than is allowed, and by how many deviations."""
        rows = chords.usable()
        rows = rows[chords.excess[rows] > self.allowance]
        deviations = chords.deviations()[rows]
        beyond = chords.excess[rows] - self.allowance
        beyond -= self._resolution.tolerance(chords.means[rows], deviations)
        bending = beyond > 0
        beyond, deviations = beyond[bending], deviations[bending]
        return rows[bending], beyond / np.maximum(deviations, 1e-6 * beyond.max(initial=0))

    def choose(self, chords: Chords, most_calls: float) -> int | None:
        """The row that should be cheapest to prove, if that should take at most `most_calls`."""
        rows, effects = self.effects(chords)
        counts = chords.counts[rows]
        promising = effects * np.sqrt(counts) > _PROMISING
        promising &= counts >= (1 if self._ledger.deterministic else 3)
        best, least = None, most_calls / 3
        for index in np.flatnonzero(promising)[np.argsort(-effects[promising], kind="stable")]:
            attempt = self._attempt(chords.points[rows[index]])
            # The best of many looks better than it is.
            effect = effects[index] - 0.7 / math.sqrt(counts[index])
            left = max(self._needed(effect, attempt.level) - len(attempt.values), 0)
            if left < least:
                best, least = int(rows[index]), left
        return best

    def advance(self, chords: Chords, row: int, space: Space) -> Steps[Witness | None]:
        """Draw one more batch for a chord, and look."""
        points = chords.points[row]
        attempt = self._attempts.setdefault(points.tobytes(), self._attempt(points))
        rows, effects = self.effects(chords)
        needed, done = self._needed(effects[rows == row][0], attempt.level), len(attempt.values)
        count = int(np.clip(needed - done, max(4, done // 5), max(done, 15)))
        (values,) = yield from chords.sample(
            np.array([row]), np.array([2 if self._ledger.deterministic else count]), proving=True
        )
        values = attempt.values = np.concatenate([attempt.values, values])
        if len(values) < 2:
            return None
        (low,), (high,) = self._rule.bounds(values[None], attempt.level, self._ledger.deterministic)
        deviation = (values @ EXCESS).std(keepdims=True)
        (rounding,) = self._resolution.tolerance(values.mean(axis=0)[None], deviation)
        if not low > self.allowance + rounding:
            return None
        witness = Witness(points, values, float(low), float(high))
        suspect = self._resolution.suspects(high) and deviation[0] < 0.3 * low
        if suspect and not (yield from self._survives_nudges(witness, chords, space)):
            self._resolution.learn(witness.excess)
            return None
        return witness

    def _survives_nudges(self, witness: Witness, chords: Chords, space: Space) -> Steps[bool]:
        """A true bend hardly changes when its chord is moved a little. Rounding error does."""
        ends = space.unit(witness.points)[::2, None]
        nudges = np.random.default_rng(0).uniform(-1, 1, (2, _NUDGES, space.dim))
        nudged = space.chords(*(ends + nudges * (1e-3 + 0.01 * abs(ends[1] - ends[0]))))
        rows = chords.add(nudged)
        values = yield from chords.sample(rows, np.ones(len(rows), np.int64))
        bending = sum((each @ EXCESS > witness.excess / 2).sum() for each in values)
        return bool(bending >= len(rows) - 2)

    def _attempt(self, points: Floats) -> _Attempt:
        fresh = _Attempt(self._alpha * share_of_alpha(len(self._attempts)))
        return self._attempts.get(points.tobytes(), fresh)

    def _needed(self, effect: float, level: float) -> int:
        """A rough forecast of the replications that prove an excess of `effect` deviations."""
        nats = -math.log(level)
        reach = math.sqrt(2 * nats + 3)
        root = (reach + math.sqrt(reach**2 + 12 * nats * effect)) / (2 * effect)
        return max(math.ceil(root**2), self._rule.wait(level))
