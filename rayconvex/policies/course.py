"""The course of a search: how its calls are shared among exploring, the audit and the basin.

Nothing here knows the budget. That is why a larger budget continues a search.
"""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.audit import Audit
from rayconvex.policies.confirmation import Confirmations, Witness
from rayconvex.policies.exploring.hunt import Hunt
from rayconvex.policies.ledger import Ledger, Steps
from rayconvex.policies.profile import full_profile, own_profile
from rayconvex.policies.question import Question
from rayconvex.policies.resolution import Resolution
from rayconvex.policies.space import Space
from rayconvex.streams import Purpose, stream

# The audit's calls, against the exploring's. It starts late, since most violations are found early
# and then no bound is needed. It takes the lead where more exploring has little left to find.
_EXPLORED = (400, 420, 1700, 3000, 4500, 6400, 8000, 1e5, 1e15)
_AUDITED = (0, 450, 450, 1600, 3600, 3600, 11_000, 5e4, 3e14)
# After this many rounds that found no point to call, a deterministic function has no more.
_IDLE_ROUNDS = 12


class Course:
    def __init__(self, question: Question) -> None:
        self._rng = stream(question.seed, Purpose.DESIGN, 1, 0)
        self.space = Space(question.domain, self._rng)
        self.ledger = Ledger(question.common)
        self.resolution = Resolution(self.space.rounding)
        self.confirmations = Confirmations(
            self.ledger, question.rule, self.resolution, question.alpha, question.indifference
        )
        apart = stream(question.seed, Purpose.DESIGN, 1, 1)
        self.audit = Audit(self.space, self.ledger, question.rule, question.alpha, apart)
        self.hunts = [Hunt(self.space, self.ledger, self.confirmations, self._rng)]
        self.witness: Witness | None = None
        self.profile: Floats = np.empty((0, 3))
        self.region: Floats | None = None

    def steps(self) -> Steps[None]:
        idle = 0
        while idle < _IDLE_ROUNDS:
            before = self.ledger.calls
            if witness := (yield from self.hunts[0].round()):
                yield from self._adopt(witness)
                return
            yield from self._catch_up()
            idle = idle + 1 if self.ledger.calls == before else 0

    def _catch_up(self) -> Steps[None]:
        explored = self.ledger.calls - self.audit.spent
        due = np.interp(explored, _EXPLORED, _AUDITED)
        if self.ledger.deterministic:
            due = explored
        for _ in range(200):
            owed = int(due - self.audit.spent)
            if owed <= 0 or not (yield from self.audit.step(self.hunts[0].chords, max(owed, 30))):
                return

    def _adopt(self, witness: Witness) -> Steps[None]:
        self.witness, self.profile = witness, own_profile(witness, self.ledger.paired)
        self.profile = yield from full_profile(witness, self.space, self.ledger)
