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

# The best of many stencils looks better than it is, by about this many standard errors.
_SELECTION_BIAS = 0.7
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


@dataclass(frozen=True, eq=False)
class Suspect:
    """A stencil that seems to violate its shape, but is not proven to."""

    points: Floats
    #: (k, 2): the mean at each point, and its standard error.
    means: Floats
    excess: float
    #: The excess beyond what is allowed, in standard errors.
    score: float
    #: About how many more calls would prove it, if it is as large as it seems.
    calls: int


@dataclass
class Attempt:
    """An attempt to prove one stencil at one level, with its (n, t) replications so far."""

    level: float
    #: Whether a point is called once for each of its columns. See `Stencils.columns`.
    symmetric: bool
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
        thresholds = np.array(self._history.version.promising)
        seen = np.full(len(rows), 3) if self._history.deterministic else counts.clip(max=3)
        promising = effects * np.sqrt(counts) > thresholds[seen - 1]
        best, least = None, most_calls / table.stencils.size
        for index in np.flatnonzero(promising)[np.argsort(-effects[promising], kind="stable")]:
            attempt = self._attempt(table, rows[index], effects[index])
            effect = effects[index] - _SELECTION_BIAS / math.sqrt(counts[index])
            left = max(self._needed(effect, attempt.level) - len(attempt.values), 0)
            if left < least:
                best, least = int(rows[index]), left
        return best

    def advance(self, table: StencilTable, row: int) -> Steps[Violation | None]:
        """Draw one more batch for a row that `effects` gives. Returns its proof, if it has one."""
        stencils, deterministic = table.stencils, self._history.deterministic
        rows, effects = self.effects(table)
        effect = float(effects[rows == row][0])
        attempt = self._attempts[_key(table, row)] = self._attempt(table, row, effect)
        count = np.array([2 if deterministic else self._next_step(attempt, effect)])
        count = count.clip(min=-(-self._history.batch // table.calls_each(attempt.symmetric)))
        (values,) = yield from table.sample(np.array([row]), count, True, attempt.symmetric)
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
        if (yield from self._is_rounding(violation, table, float(deviation[0]))):
            self._history.rounding.learn(violation.excess)
            return None
        self.violations.append(violation)
        return violation

    def prove(
        self, table: StencilTable, points: Floats, most_calls: float
    ) -> Steps[Violation | None]:
        """Try to prove one (k, d) stencil, while that seems possible in about `most_calls`."""
        (row,) = rows = table.add(points[None])
        stop = self._history.calls + most_calls
        yield from table.sample(rows, np.maximum(3 - table.counts[rows], 0))
        while (left := stop - self._history.calls) > 0 and row in self.effects(table)[0]:
            if self._calls_to_prove(table, row) > 2 * left:
                break
            if violation := (yield from self.advance(table, row)):
                return violation
        return None

    def suspect(self, table: StencilTable) -> Suspect | None:
        """The row that is most surely a violation, if any seems to be one."""
        rows, effects = self.effects(table)
        scores = effects * np.sqrt(table.counts[rows])
        if not (scores > 1).any() or not (table.counts > 1).any():
            return None
        row = int(rows[scores.argmax()])
        errors = np.full(
            table.stencils.size, table.point_deviations()[row] / table.counts[row] ** 0.5
        )
        means = np.column_stack([table.means[row], errors])
        calls = self._calls_to_prove(table, row)
        return Suspect(
            table.points[row], means, float(table.excess[row]), float(scores.max()), calls
        )

    def _calls_to_prove(self, table: StencilTable, row: int) -> int:
        """A rough forecast of the further calls for one of the rows that `effects` gives."""
        rows, effects = self.effects(table)
        effect = float(effects[rows == row][0])
        attempt = self._attempt(table, row, effect)
        effect = max(effect - _SELECTION_BIAS / math.sqrt(table.counts[row]), effect / 2)
        left = max(self._needed(effect, attempt.level) - len(attempt.values), 4)
        return (2 if self._history.deterministic else left) * table.calls_each(attempt.symmetric)

    def _rounding(self, table: StencilTable, values: Floats, deviations: Floats) -> Floats:
        """The excess that rounding can give each of some stencils with these mean values."""
        scale = table.stencils.shape.absolute_weight / 2
        tolerance: Floats = scale * self._history.rounding.tolerance(values, deviations)
        return tolerance

    def _is_rounding(
        self, violation: Violation, table: StencilTable, deviation: float
    ) -> Steps[bool]:
        """Test a slight violation on stencils next to it.

        A true excess hardly changes when its stencil is moved a little. Rounding error does.
        """
        stencils, rounding, repeats = table.stencils, self._history.rounding, 1
        slight, single = rounding.could_cause(violation.high), False
        if self._history.version.nudges_noisy_witnesses:
            single = rounding.within_single_precision(violation.excess, violation.values)
            repeats = max(math.ceil((deviation / (0.3 * violation.excess)) ** 2), 1)
        elif deviation >= 0.3 * violation.low:
            return False
        if not (slight or single):
            return False
        ends = stencils.segments(violation.points[None])[0, ::2, None]
        rng, shape = np.random.default_rng(0), (_NUDGES, stencils.space.dim)
        ends = ends + rng.uniform(-1, 1, (2, *shape)) * (1e-3 + 0.01 * abs(ends[1] - ends[0]))
        if single:  # Integer inputs can move only by whole steps.
            ends += rng.integers(-2, 3, shape) * stencils.space.smallest_step
        rows = table.add(stencils.near(*ends))
        samples = yield from table.sample(rows, np.full(len(rows), repeats))
        excesses = [stencils.weakest_contrast(values).mean() for values in samples if len(values)]
        return sum(excess > violation.excess / 2 for excess in excesses) < len(rows) - 2

    def _attempt(self, table: StencilTable, row: int, effect: float) -> Attempt:
        """A row's attempt so far, or the one that it would get next."""
        level = self._question.alpha * share_of_alpha(len(self._attempts))
        symmetric = effect < self._history.version.symmetric_below
        fresh = Attempt(level, symmetric, np.empty((0, len(table.stencils.columns))))
        return self._attempts.get(_key(table, row), fresh)

    def _next_step(self, attempt: Attempt, effect: float) -> int:
        """The replications to add before the next look: about those that it seems to lack."""
        done, version = len(attempt.values), self._history.version
        fewest = max(version.least_step[0], int(version.least_step[1] * done + 1e-9))
        most = max(version.largest_step[0], version.largest_step[1] * done)
        lacking = self._needed(effect, attempt.level) - done
        if version.looks_early and done < (wait := first_look(self._question, attempt.level)):
            lacking = wait - done
        elif version.looks_early:
            lacking //= 2
        return int(np.clip(lacking, fewest, most))

    def _needed(self, effect: float, level: float) -> int:
        """A rough forecast of the replications that prove an excess of `effect` deviations."""
        nats = -math.log(level)
        critical = math.sqrt(2 * nats + 3)
        root = (critical + math.sqrt(critical**2 + 12 * nats * effect)) / (2 * effect)
        return max(math.ceil(root**2), first_look(self._question, level))


def _key(table: StencilTable, row: int) -> tuple[str, bytes]:
    return table.stencils.shape.name, table.points[row].tobytes()
