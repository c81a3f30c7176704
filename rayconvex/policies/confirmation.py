"""Prove that a promising stencil violates its shape, on replications that did not choose it."""

import math
from dataclasses import dataclass, field

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.rule import excess_bounds, first_look
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.policies.stencils import Stencils
from rayconvex.question import Question

# A stencil is worth a share of alpha once its excess is this many standard errors.
_PROMISING = 2.3
_NUDGES = 12


def share_of_alpha(attempt: int) -> float:
    """The share for attempt 0, 1, 2 and so on: 1/3, 1/6, 1/10, ... They add up to 1."""
    return 2 / ((attempt + 2) * (attempt + 3))


@dataclass(frozen=True, eq=False)
class Violation:
    """A stencil whose excess is proven to lie between `low` and `high`."""

    stencils: Stencils
    #: (k, d): the stencil.
    points: Floats
    #: (n, t): the replications that proved it.
    values: Floats
    low: float
    high: float
    #: The place, mean and standard error of other points on its line, once they are called.
    beside: list[Floats] = field(default_factory=list)

    @property
    def excess(self) -> float:
        return float(self.stencils.weakest_contrast(self.values).mean())


@dataclass
class Attempt:
    """An attempt to prove one stencil at one level, with its (n, t) replications so far."""

    level: float
    values: Floats


class Confirmations:
    """All the attempts of one search, which share its question's alpha.

    An attempt's level is fixed before its first replication is drawn, and its bound holds at every
    look. So it may be paused or dropped for any reason, and taken up again.
    """

    def __init__(self, history: CallHistory, question: Question) -> None:
        self._history, self._question = history, question
        self._attempts: dict[tuple[str, bytes], Attempt] = {}
        #: All that were proven, in order.
        self.violations: list[Violation] = []

    @property
    def levels(self) -> list[float]:
        """The alpha that each attempt so far was given."""
        return [attempt.level for attempt in self._attempts.values()]

    def allowance(self, table: StencilTable) -> float:
        """The largest excess of a function within the indifference of one that has the shape."""
        return table.stencils.shape.allowance(self._question.indifference)

    def effects(self, table: StencilTable) -> tuple[Ints, Floats]:
        """The rows whose excess seems larger than is allowed, and by how many deviations."""
        rows, allowance = table.usable(), self.allowance(table)
        rows = rows[table.excess[rows] > allowance]
        deviations = table.deviations()[rows]
        beyond = table.excess[rows] - allowance
        beyond -= self._rounding(table, table.means[rows], deviations)
        above = beyond > 0
        beyond, deviations = beyond[above], deviations[above]
        return rows[above], beyond / np.maximum(deviations, 1e-6 * beyond.max(initial=0))

    def choose(self, table: StencilTable, most_calls: float) -> int | None:
        """The row that should be cheapest to prove, if that should take at most `most_calls`."""
        rows, effects = self.effects(table)
        counts = table.counts[rows]
        promising = effects * np.sqrt(counts) > _PROMISING
        promising &= counts >= (1 if self._history.deterministic else 3)
        best, least = None, most_calls / table.stencils.size
        for index in np.flatnonzero(promising)[np.argsort(-effects[promising], kind="stable")]:
            attempt = self._attempt(table, rows[index])
            # The best of many looks better than it is.
            effect = effects[index] - 0.7 / math.sqrt(counts[index])
            left = max(self._needed(effect, attempt.level) - len(attempt.values), 0)
            if left < least:
                best, least = int(rows[index]), left
        return best

    def advance(self, table: StencilTable, row: int) -> Steps[Violation | None]:
        """Draw one more batch for a row that `choose` gave. Returns its proof, once it has one."""
        stencils, deterministic = table.stencils, self._history.deterministic
        attempt = self._attempts[_key(table, row)] = self._attempt(table, row)
        rows, effects = self.effects(table)
        needed, done = self._needed(effects[rows == row][0], attempt.level), len(attempt.values)
        count = (
            2 if deterministic else int(np.clip(needed - done, max(4, done // 5), max(done, 15)))
        )
        (values,) = yield from table.sample(np.array([row]), np.array([count]), proving=True)
        values = attempt.values = np.concatenate([attempt.values, values])
        if len(values) < 2:
            return None
        weights = stencils.column_weights
        (low,), (high,) = excess_bounds(
            self._question, values[None], weights, attempt.level, deterministic
        )
        deviation = stencils.weakest_contrast(values).std(keepdims=True)
        (rounding,) = self._rounding(table, values.mean(axis=0)[None], deviation)
        if not low > self.allowance(table) + rounding:
            return None
        violation = Violation(stencils, table.points[row], values, float(low), float(high))
        doubtful = self._history.rounding.could_cause(high) and deviation[0] < 0.3 * low
        if doubtful and not (yield from self._survives_nudges(violation, table)):
            self._history.rounding.learn(violation.excess)
            return None
        self.violations.append(violation)
        return violation

    def _rounding(self, table: StencilTable, values: Floats, deviations: Floats) -> Floats:
        """The excess that rounding can give each of some stencils with these mean values."""
        scale = table.stencils.shape.absolute_weight / 2
        tolerance: Floats = scale * self._history.rounding.tolerance(values, deviations)
        return tolerance

    def _survives_nudges(self, violation: Violation, table: StencilTable) -> Steps[bool]:
        """A true excess hardly changes when its stencil is moved a little. Rounding error does."""
        stencils = table.stencils
        ends = stencils.segments(violation.points[None])[0, ::2, None]
        nudges = np.random.default_rng(0).uniform(-1, 1, (2, _NUDGES, stencils.space.dim))
        rows = table.add(stencils.near(*(ends + nudges * (1e-3 + 0.01 * abs(ends[1] - ends[0])))))
        samples = yield from table.sample(rows, np.ones(len(rows), np.int64))
        excesses = [stencils.weakest_contrast(values).mean() for values in samples if len(values)]
        return sum(excess > violation.excess / 2 for excess in excesses) >= len(rows) - 2

    def _attempt(self, table: StencilTable, row: int) -> Attempt:
        """A row's attempt so far, or the one that it would get next."""
        level = self._question.alpha * share_of_alpha(len(self._attempts))
        fresh = Attempt(level, np.empty((0, len(table.stencils.columns))))
        return self._attempts.get(_key(table, row), fresh)

    def _needed(self, effect: float, level: float) -> int:
        """A rough forecast of the replications that prove an excess of `effect` deviations."""
        nats = -math.log(level)
        critical = math.sqrt(2 * nats + 3)
        root = (critical + math.sqrt(critical**2 + 12 * nats * effect)) / (2 * effect)
        return max(math.ceil(root**2), first_look(self._question, level))


def _key(table: StencilTable, row: int) -> tuple[str, bytes]:
    return table.stencils.shape.name, table.points[row].tobytes()
