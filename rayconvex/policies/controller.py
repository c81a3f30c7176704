"""The top of a search: how its calls are shared among exploring, the bound and the basin.

Nothing here knows the budget. That is why a larger budget continues a search.
"""

import math

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.policies.basin.basin import Basin
from rayconvex.policies.bound import BoundSampler
from rayconvex.policies.confirmation import Confirmations, Violation
from rayconvex.policies.exploring.explorer import Explorer
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.profile import add_profile
from rayconvex.policies.settings import SearchSettings
from rayconvex.policies.space import Space
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.policies.stencils import Stencils
from rayconvex.streams import Purpose, stream

# The calls due to the bound, after so many for exploring. It starts late, since most violations
# are found early, and then no bound is needed. There is a first bound by 1,000 calls in all, one
# for the smallest share by 10,000, and a close one by 20,000.
_EXPLORED = (550, 551, 1600, 3000, 4500, 5600, 5601, 12_000, 1e5, 1e15)
_BOUND_CALLS = (0, 450, 450, 1750, 4400, 4400, 14_300, 14_300, 5e4, 3e14)
# After this many rounds that found no new point to call, a deterministic function has no more.
_IDLE_ROUNDS = 8
# The calls for a nearer witness, for each one that the basin's estimate gets.
_NEARER = 0.4


class SearchController:
    """Runs one search through `steps`, and holds what it has found so far."""

    def __init__(self, settings: SearchSettings) -> None:
        self.settings = settings
        self._rng = stream(settings.seed, Purpose.DESIGN, 1, 0)
        self._space = Space(settings.domain, self._rng)
        self.history = CallHistory(settings.common, self._space.rounding)
        self.confirmations = Confirmations(self.history, settings.question)
        #: The stencils that were tried: in the whole box, and then in parts of it.
        self.tables: list[StencilTable] = []
        self._explorer, table = self._new_explorer(self._space)
        bound_rng = stream(settings.seed, Purpose.DESIGN, 1, 1)
        self.bound = BoundSampler(table, self.history, settings.question, bound_rng)
        self._basin: Basin | None = None

    @property
    def witness(self) -> Violation | None:
        """The violation to report: the first, or with a basin the nearest."""
        violations = self.confirmations.violations
        if self._basin:
            return min(violations, key=self._basin.remoteness)
        return violations[0] if violations else None

    @property
    def region(self) -> Floats | None:
        """The basin's estimate. While no violation is proven anywhere, that is the whole box."""
        if self._basin:
            return self._basin.region()
        domain = self.settings.domain
        return None if self.settings.around is None else np.column_stack([domain.low, domain.high])

    def steps(self) -> Steps[None]:
        """The whole search. It ends when more calls would add nothing."""
        idle = 0
        while not (found := (yield from self._round_with_bound())):
            idle = idle + 1 if self._explorer.idle else 0
            if idle == _IDLE_ROUNDS:
                yield from self.bound.spend(math.inf)
                return
        if self.settings.around is None:
            yield from add_profile(found[0], self._space, self.history, self.history.calls)
        else:
            yield from self._map_basin(self.settings.around)

    def _new_explorer(self, space: Space) -> tuple[Explorer, StencilTable]:
        shape = self.settings.question.shape
        table = StencilTable(Stencils(shape, space, shape.sign), self.history)
        self.tables.append(table)
        return Explorer(space, self.history, self.confirmations, self._rng), table

    def _round_with_bound(self) -> Steps[list[Violation]]:
        """One round of exploring the whole box, with the bound's turns between its batches."""
        history, steps = self.history, self._explorer.round(self.tables[:1])
        try:
            batch = next(steps)
            while True:
                explored = history.explored + min(len(batch), 150)
                due = float(np.interp(explored, _EXPLORED, _BOUND_CALLS))
                due *= min(1 + 8 * history.failures / (1 + history.calls), 2)
                # A deterministic function's bound is cheap, and soon complete.
                cheap = history.deterministic and explored > 150
                yield from self.bound.spend(explored if cheap else due)
                batch = steps.send((yield batch))
        except StopIteration as end:
            found: list[Violation] = end.value
            return found

    def _map_basin(self, around: Floats) -> Steps[None]:
        """Estimate the basin, and in between look for a violation nearer to it."""
        history, violations = self.history, self.confirmations.violations
        basin = self._basin = Basin(self._space, history, around, self._rng)
        explorer, spent = None, 0
        basin.estimate(violations)
        yield from add_profile(violations[0], self._space, history, 0)
        while not basin.settled:
            yield from basin.round(violations)
            while basin.requested > 250 and spent < _NEARER * basin.requested:
                if not (closer := basin.closer_than(violations)):
                    break
                # An explorer goes on until it succeeds, unless the estimate has moved away from it.
                if not explorer or abs(closer.radius / explorer.space.radius - 1).max() > 0.2:
                    explorer, table = self._new_explorer(closer)
                before = history.calls
                if found := (yield from explorer.round([table])):
                    basin.estimate(violations)
                    yield from add_profile(found[0], self._space, history, explorer.spent)
                    explorer = None
                spent += max(history.calls - before, 30)
