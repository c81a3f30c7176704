"""Bound the excess of random stencils, so that a search that finds nothing still says something.

Suppose that more than a share q of all stencils have an excess above some amount. Each sampled
stencil is one of those with a chance above q, and its upper bound then stays above that amount for
ever with a chance of at least 1 − β. The stencils and their replications are independent. So the
chance that the bounds of all k stencils ever fall to that amount is at most (1 − q (1 − β))^k,
however the calls are shared out among them.
"""

import math
from collections import defaultdict

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.rule import excess_bounds, first_look
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.question import Question

#: The shares q that can be reported, each with its part of alpha. The data decide which one is
#: reported, so all must hold at once.
TIERS = ((0.5, 0.19), (0.2, 0.04), (0.05, 0.77))
#: β. A lax bound on each of many stencils is cheaper than a strict one on each of a few.
LEVEL = 0.25


def stencils_needed(share: float, alpha: float) -> int:
    """The k at which the chance of a wrong bound on this share falls to alpha."""
    return math.ceil(math.log(alpha) / math.log1p(-share * (1 - LEVEL)))


class BoundSampler:
    """Replicates random stencils, which it enters in `table`, and keeps an upper bound on each."""

    def __init__(
        self,
        table: StencilTable,
        history: CallHistory,
        question: Question,
        rng: np.random.Generator,
    ) -> None:
        self._table, self._stencils = table, table.stencils
        self._history, self._question, self._rng = history, question, rng
        self._tiers = [
            (share, stencils_needed(share, question.alpha * part)) for share, part in TIERS
        ]
        self._points = self._stencils.uniform(rng, self._tiers[-1][1])
        self._values = [np.empty((0, len(self._stencils.columns))) for _ in self._points]
        self._highs = np.full(len(self._points), np.inf)
        self.calls = 0

    def statement(self) -> tuple[float, float] | None:
        """The bound and the smallest share for which there is one."""
        for share, count in reversed(self._tiers):
            if np.isfinite(bound := self._highs[:count].max()):
                return max(float(bound), 0.0), share
        return None

    def spend(self, total: float) -> Steps[None]:
        """Go on until about `total` calls have been spent here, or more would not help."""
        while (owed := total - self.calls) > 0:
            if not (yield from self._step(max(owed, 30))):
                return

    def _step(self, calls: float) -> Steps[bool]:
        """Spend about that many calls where they help most. Returns whether it made any."""
        history, before = self._history, self._history.calls
        # An excess that stays at 0 must wait long for a rare event. Noise that does not cancel
        # needs no such wait. The choice is made before the sampler has any values of its own.
        if not self.calls and self._table.noise_cancels_to_zero():
            self._table = StencilTable(self._stencils, history, independent=True)
        entries, counts = self._neediest()
        taken = (np.cumsum(counts) - counts) * self._stencils.size < calls
        entries, counts = entries[taken], counts[taken]
        rows = self._table.add(self._points[entries])
        samples = yield from self._table.sample(rows, counts)
        self.calls += history.calls - before
        history.bound_calls += history.calls - before
        by_length = defaultdict(list)
        for entry, values, failing in zip(
            entries, samples, self._table.failing()[rows], strict=True
        ):
            self._values[entry] = np.concatenate([self._values[entry], values])
            if failing:  # The statement is about the stencils that can be simulated.
                self._points[entry] = self._stencils.uniform(self._rng, 1)[0]
                self._values[entry], self._highs[entry] = values[:0], np.inf
            elif len(values):
                by_length[len(self._values[entry])].append(entry)
        for alike in by_length.values():
            values = np.array([self._values[entry] for entry in alike])
            weights = self._stencils.column_weights
            highs = excess_bounds(self._question, values, weights, LEVEL, history.deterministic)[1]
            self._highs[alike] = np.minimum(self._highs[alike], highs)
        return history.calls > before

    def _neediest(self) -> tuple[Ints, Ints]:
        """The stencils that hold the statement back, worst first, and replications for each."""
        done = np.array([len(values) for values in self._values])
        wait = 1 if self._history.deterministic else first_look(self._question, LEVEL)
        for _, count in self._tiers:
            if len(entries := np.flatnonzero(np.isinf(self._highs[:count]))):
                return entries, np.maximum(wait - done, done // 3 + 1)[entries]
        entries = np.argsort(-self._highs, kind="stable")
        worst, values = self._highs[entries[0]], self._values[entries[0]]
        exact = worst - self._stencils.weakest_contrast(values).mean() <= 1e-12 * abs(values).max()
        # Where one stencil alone holds the bound up, exploring makes better use of the calls.
        if worst <= 0 or exact or len(values) > self._history.calls / 40:
            return entries[:0], entries[:0]
        entries = entries[self._highs[entries] > 0.88 * worst]
        return entries, (done // 10 + 2)[entries]
