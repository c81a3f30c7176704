"""The course of a search: how its calls are shared among exploring, the audit and the basin.

Nothing here knows the budget. That is why a larger budget continues a search.
"""

import math

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.audit import Audit
from rayconvex.policies.basin.basin import Basin
from rayconvex.policies.confirmation import Confirmations, Witness
from rayconvex.policies.exploring.hunt import Hunt
from rayconvex.policies.ledger import Ledger, Steps
from rayconvex.policies.profile import add_profile
from rayconvex.policies.question import Question
from rayconvex.policies.resolution import Resolution
from rayconvex.policies.space import Space
from rayconvex.streams import Purpose, stream

# The calls due to the audit, after so many for exploring. It starts late, since most violations
# are found early, and then no bound is needed. It has a first bound by 1,000 calls in all, one
# for the smallest share by 10,000, and a close one by 20,000.
_EXPLORED = (550, 551, 1600, 3000, 4500, 5600, 5601, 12_000, 1e5, 1e15)
_AUDITED = (0, 450, 450, 1750, 4400, 4400, 14_300, 14_300, 5e4, 3e14)
# After this many rounds that found no new point to call, a deterministic function has no more.
_IDLE_ROUNDS = 8
# The calls for a nearer witness, for each one that the basin's estimate gets.
_NEARER = 0.4


class Course:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._rng = stream(question.seed, Purpose.DESIGN, 1, 0)
        self._space = Space(question.domain, self._rng)
        self.ledger = Ledger(question.common)
        self.resolution = Resolution(self._space.rounding)
        self.confirmations = Confirmations(
            self.ledger, question.rule, self.resolution, question.alpha, question.indifference
        )
        apart = stream(question.seed, Purpose.DESIGN, 1, 1)
        self.audit = Audit(self._space, self.ledger, question.rule, question.alpha, apart)
        self.hunts: list[Hunt] = []
        self._witnesses: list[Witness] = []
        self._basin: Basin | None = None

    @property
    def witness(self) -> Witness | None:
        if self._basin:
            return min(self._witnesses, key=self._basin.remoteness)
        return self._witnesses[0] if self._witnesses else None

    @property
    def region(self) -> Floats | None:
        """The basin's estimate. While no violation is proven anywhere, that is the whole box."""
        if self._basin:
            return self._basin.region()
        domain = self._question.domain
        return None if self._question.around is None else np.column_stack([domain.low, domain.high])

    def steps(self) -> Steps[None]:
        hunt, idle = self._new_hunt(self._space), 0
        while not (witness := (yield from self._audited_round(hunt))):
            idle = idle + 1 if hunt.idle else 0
            if idle == _IDLE_ROUNDS:
                yield from self._audit(hunt, math.inf)
                return
        self._witnesses.append(witness)
        if self._question.around is None:
            yield from add_profile(witness, self._space, self.ledger, self.ledger.calls)
        else:
            yield from self._map_basin(self._question.around)

    def _new_hunt(self, space: Space) -> Hunt:
        self.hunts.append(Hunt(space, self.ledger, self.confirmations, self._rng))
        return self.hunts[-1]

    def _audited_round(self, hunt: Hunt) -> Steps[Witness | None]:
        """One round of a hunt, with the audit's turns between its batches."""
        steps = hunt.round()
        try:
            batch = next(steps)
            while True:
                explored = self.ledger.explored + min(len(batch), 150)
                due = float(np.interp(explored, _EXPLORED, _AUDITED))
                due *= min(1 + 8 * self.ledger.failures / (1 + self.ledger.calls), 2)
                # A deterministic function's audit is cheap, and soon complete.
                cheap = self.ledger.deterministic and explored > 150
                yield from self._audit(hunt, explored if cheap else due)
                batch = steps.send((yield batch))
        except StopIteration as end:
            witness: Witness | None = end.value
            return witness

    def _audit(self, hunt: Hunt, due: float) -> Steps[None]:
        while (owed := due - self.ledger.audited) > 0:
            if not (yield from self.audit.step(hunt.chords, max(owed, 30))):
                return

    def _map_basin(self, around: Floats) -> Steps[None]:
        ledger, witnesses = self.ledger, self._witnesses
        basin = self._basin = Basin(self._space, ledger, around, self._rng)
        hunt, hunted = None, 0
        basin.estimate(witnesses)
        yield from add_profile(witnesses[0], self._space, ledger, 0)
        while not basin.settled:
            yield from basin.round(witnesses)
            while basin.wished > 250 and hunted < _NEARER * basin.wished:
                if not (closer := basin.closer_than(witnesses)):
                    break
                # A hunt goes on until it succeeds, unless the estimate has moved away from it.
                if not hunt or abs(closer.radius / hunt.space.radius - 1).max() > 0.2:
                    hunt = self._new_hunt(closer)
                before = ledger.calls
                if witness := (yield from hunt.round()):
                    witnesses.append(witness)
                    basin.estimate(witnesses)
                    yield from add_profile(witness, self._space, ledger, hunt.spent)
                    hunt = None
                hunted += max(ledger.calls - before, 30)
