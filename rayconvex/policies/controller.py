"""The top of a search: how its calls are shared among exploring, the bound and the basin.

Nothing here knows the budget. That is why a larger budget continues a search.
"""

import math

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.basin.mapping import BasinMapper
from rayconvex.policies.best import measure_best, unmeasured_best
from rayconvex.policies.bound import BoundSampler
from rayconvex.policies.confirmation import Confirmations, Violation
from rayconvex.policies.exploring.explorer import Explorer
from rayconvex.policies.history import Steps
from rayconvex.policies.profile import add_profile
from rayconvex.policies.settings import SearchSettings
from rayconvex.policies.space import Space
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.policies.stencils import Stencils
from rayconvex.results import BestPoint
from rayconvex.streams import Purpose, stream

# The calls due to the bound, after so many for exploring. It starts late, since most violations
# are found early, and then no bound is needed. There is a first bound by 1,000 calls in all, one
# for the smallest share by 10,000, and a close one by 20,000.
_EXPLORED = np.array([550, 551, 1600, 3000, 4500, 5600, 5601, 12_000, 1e5, 1e15])
_BOUND_CALLS = np.array([0, 450, 450, 1750, 4400, 4400, 14_300, 14_300, 5e4, 3e14])
# The best point is measured after this many exploring calls, and whenever they have doubled.
_FIRST_BEST, _BEST_SHARE, _FEWEST_BEST_CALLS = 125, 0.02, 4
# The calls that choose the centre of a basin about the best point: exploring, and then measuring.
_CALLS_FOR_CENTRE = 120


class SearchController:
    """Runs one search through `steps`, and holds what it has found so far."""

    def __init__(self, settings: SearchSettings) -> None:
        self.settings = settings
        self._rng = stream(settings.seed, Purpose.DESIGN, 1, 0)
        self._space = Space(settings.domain, self._rng)
        self.history = settings.new_history(self._space)
        self.confirmations = Confirmations(self.history, settings.question)
        #: The stencils that were tried: in the whole box, and then in parts of it.
        self.tables: list[StencilTable] = []
        self._explorer, table = self._new_explorer(self._space)
        self.surface = self._explorer.surface
        if settings.start and len(settings.start.values):
            self.surface.add_earlier(settings.start.points, settings.sign * settings.start.values)
        bound_rng = stream(settings.seed, Purpose.DESIGN, 1, 1)
        self.bound = BoundSampler(table, self.history, settings.question, bound_rng)
        self.basin: BasinMapper | None = None
        #: The best point, once it has had fresh replications.
        self.measured_best: BestPoint | None = None
        self._best_due = _FIRST_BEST if settings.version.measures_best else math.inf

    @property
    def witness(self) -> Violation | None:
        """The violation to report: the first, or with a basin the nearest."""
        violations = self.confirmations.violations
        if self.basin:
            return self.basin.witness
        return violations[0] if violations else None

    @property
    def best(self) -> BestPoint | None:
        """The best point so far, with the sign of the history's values."""
        measured = None if self.history.deterministic else self.measured_best
        return measured or unmeasured_best(self.surface, self.history)

    def steps(self) -> Steps[None]:
        """The whole search. It ends when more calls would add nothing."""
        return self.surface.in_full_batches(self._search())

    def _search(self) -> Steps[None]:
        history = self.history
        while not (found := (yield from self._with_bound(self._round()))):
            if self._explorer.exhausted:
                yield from self.bound.spend(math.inf)
                return
        if self.settings.around is None:
            yield from add_profile(found[0], self._space, history, history.calls)
        else:
            yield from self._find_basin()

    def _find_basin(self) -> Steps[None]:
        """Estimate and search the basin, once there is a violation."""
        if (centre := (yield from self._centre())) is not None:
            self.basin = BasinMapper(
                self.settings.question,
                self._space,
                self.history,
                self.confirmations,
                self._new_explorer,
                centre,
                self._rng,
            )
            yield from self.basin.steps()

    def _new_explorer(self, space: Space) -> tuple[Explorer, StencilTable]:
        question = self.settings.question
        stencils = Stencils(question.shape, space, self.settings.sign, question.varying)
        self.tables.append(table := StencilTable(stencils, self.history))
        return Explorer(space, self.history, self.confirmations, self._rng), table

    def _round(self) -> Steps[list[Violation]]:
        """One round of exploring the whole box, and the best point's turn if that is due."""
        found = yield from self._explorer.round(self.tables[:1])
        if not found and (explored := self.history.explored) >= self._best_due:
            self._best_due = 2 * explored
            yield from self._measure_best(max(int(_BEST_SHARE * explored), _FEWEST_BEST_CALLS))
        return found

    def _measure_best(self, calls: int) -> Steps[None]:
        calls = max(calls, self.history.batch)
        best = yield from measure_best(self.surface, self.history, calls, self._rng)
        self.measured_best = best or self.measured_best

    def _centre(self) -> Steps[Floats | None]:
        """The point whose basin is asked for. None if that is the best, and there is none."""
        if not isinstance(self.settings.around, str):
            return self.settings.around
        yield from self.surface.survey(_CALLS_FOR_CENTRE)
        yield from self._measure_best(_CALLS_FOR_CENTRE)
        return best.point if (best := self.best) else None

    def _with_bound(self, steps: Steps[list[Violation]]) -> Steps[list[Violation]]:
        """Run some steps, with the bound's turns between their batches."""
        history = self.history
        try:
            batch = next(steps)
            while True:
                explored = history.explored + min(len(batch), 150)
                due = float(
                    np.interp(explored + history.version.bound_lead, _EXPLORED, _BOUND_CALLS)
                )
                due *= min(1 + 8 * history.failures / (1 + history.calls), 2)
                # The schedule is for three calls to a replication.
                due *= max(self.tables[0].stencils.size / 3, 1)
                # A deterministic function's bound is cheap, and soon complete.
                cheap = history.deterministic and explored > 150
                yield from self.bound.spend(explored if cheap else due)
                batch = steps.send((yield batch))
        except StopIteration as end:
            found: list[Violation] = end.value
            return found
