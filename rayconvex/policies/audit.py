"""Bound how much random chords bend, so that a search that finds nothing still says something.

Suppose that more than a share q of all chords bend by more than some amount. Each audited chord is
one of those with a chance above q, and its upper bound then stays above that amount for ever with a
chance of at least 1 − β. The chords and their replications are independent. So the chance that the
bounds of all k chords ever fall to that amount is at most (1 − q (1 − β))^k, however the calls are
shared out among them.
"""

import math
from collections import defaultdict

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.policies.chords import Chords
from rayconvex.policies.ledger import EXCESS, Ledger, Steps
from rayconvex.policies.rule import Rule
from rayconvex.policies.space import Space

#: The shares q that can be reported, each with its part of alpha. The data decide which one is
#: reported, so all must hold at once.
TIERS = ((0.5, 0.19), (0.2, 0.04), (0.05, 0.77))
#: β. A lax bound on each of many chords is cheaper than a strict one on each of a few.
LEVEL = 0.25


def chords_needed(share: float, alpha: float) -> int:
    return math.ceil(math.log(alpha) / math.log1p(-share * (1 - LEVEL)))


class Audit:
    def __init__(
        self, space: Space, ledger: Ledger, rule: Rule, alpha: float, rng: np.random.Generator
    ) -> None:
        self._space, self._ledger, self._rule, self._rng = space, ledger, rule, rng
        self._tiers = [(share, chords_needed(share, alpha * part)) for share, part in TIERS]
        self._points = space.uniform_chords(rng, self._tiers[-1][1])
        self._values = [np.empty((0, 4)) for _ in self._points]
        self._highs = np.full(len(self._points), np.inf)
        self._own_chords: Chords | None = None

    def statement(self) -> tuple[float, float] | None:
        """The bound and the smallest share for which there is one."""
        for share, count in reversed(self._tiers):
            if np.isfinite(bound := self._highs[:count].max()):
                return max(float(bound), 0.0), share
        return None

    def step(self, chords: Chords, calls: float) -> Steps[bool]:
        """Spend about that many calls where they help most. Returns whether it made any."""
        # An excess that stays at 0 must wait long for a rare event. Noise that does not cancel
        # needs no such wait. The choice is made before the audit has any values of its own.
        if not self._ledger.audited and chords.cancel_to_zero():
            self._own_chords = Chords(self._ledger, self._space.dim, apart=True)
        chords, before = self._own_chords or chords, self._ledger.calls
        entries, counts = self._neediest()
        taken = (np.cumsum(counts) - counts) * 3 < calls
        entries, counts = entries[taken], counts[taken]
        rows = chords.add(self._points[entries])
        samples = yield from chords.sample(rows, counts)
        self._ledger.audited += self._ledger.calls - before
        by_length = defaultdict(list)
        for entry, values, failing in zip(entries, samples, chords.failing()[rows], strict=True):
            self._values[entry] = np.concatenate([self._values[entry], values])
            if failing:  # The statement is about the chords that can be simulated.
                self._points[entry] = self._space.uniform_chords(self._rng, 1)[0]
                self._values[entry], self._highs[entry] = np.empty((0, 4)), np.inf
            elif len(values):
                by_length[len(self._values[entry])].append(entry)
        for alike in by_length.values():
            values = np.array([self._values[entry] for entry in alike])
            highs = self._rule.bounds(values, LEVEL, self._ledger.deterministic)[1]
            self._highs[alike] = np.minimum(self._highs[alike], highs)
        return self._ledger.calls > before

    def _neediest(self) -> tuple[Ints, Ints]:
        """The chords that hold the statement back, worst first, and replications for each."""
        done = np.array([len(values) for values in self._values])
        wait = 1 if self._ledger.deterministic else self._rule.wait(LEVEL)
        for _, count in self._tiers:
            if len(entries := np.flatnonzero(np.isinf(self._highs[:count]))):
                return entries, np.maximum(wait - done, done // 3 + 1)[entries]
        entries = np.argsort(-self._highs, kind="stable")
        worst, values = self._highs[entries[0]], self._values[entries[0]]
        exact = worst - (values @ EXCESS).mean() <= 1e-12 * abs(values).max()
        # Where one chord alone holds the bound up, exploring makes better use of the calls.
        if worst <= 0 or exact or len(values) > self._ledger.calls / 40:
            return entries[:0], entries[:0]
        entries = entries[self._highs[entries] > 0.88 * worst]
        return entries, (done // 10 + 2)[entries]
