"""Look for violations in rounds: call points, fit a model, race stencils, and confirm the best."""

from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.confirmation import Confirmations, Violation
from rayconvex.policies.exploring import draws, racing
from rayconvex.policies.exploring.climbing import best_stencils
from rayconvex.policies.exploring.surface import ResponseSurface
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.space import Space
from rayconvex.policies.stencil_table import StencilTable

_LARGEST_ROUND = 3000
_RACES = 3
_MOST_IDLE_ROUNDS = 8
_POINTS_ON_LINE = 9


class Explorer:
    """Explores one space for one or more shapes, which share its points and its model.

    Attributes:
        surface: The scattered points, and the model that is fitted to all the values.
        spent: Its calls, apart from those of confirmations.
    """

    def __init__(
        self,
        space: Space,
        history: CallHistory,
        confirmations: Confirmations,
        rng: np.random.Generator,
    ) -> None:
        self.space, self._history, self._rng = space, history, rng
        self._confirmations = confirmations
        self.surface = ResponseSurface(space, history, rng)
        self.spent = self._planned = self._idle_rounds = 0
        # The (n, 3, dim) segments of the model's latest proposals for each table.
        self._proposed: dict[StencilTable, Floats] = {}

    @property
    def exhausted(self) -> bool:
        """Whether a deterministic function seems to have no new point to call."""
        return self._idle_rounds >= _MOST_IDLE_ROUNDS

    def round(self, tables: Sequence[StencilTable]) -> Steps[list[Violation]]:
        """One round for each table's shape, in order. Returns the violations that it proved."""
        before, spent = self._history.explored, self.spent
        self.surface.include(tables)
        if not self._planned:
            yield from self._measure_noise(tables[0])
            if violation := (yield from self._confirm(tables[0])):
                return [violation]
        size = self._plan_round()
        # While the model fits, points for it pay best. If not, stencils see what it cannot.
        direct = int(size * (0.08 + 0.25 * self.surface.misfit))
        lines, values = yield from self._scatter(tables, size - 2 * direct, direct)
        self.surface.refit()
        found = []
        for table in tables:
            seen, excess = table.stencils.best_on_lines(lines, values)
            seen = seen[excess > 2.5 * np.sqrt(table.typical_variance())]
            yield from self._try_new_stencils(table, seen, size // 12, direct // 6 // len(tables))
            for _ in range(_RACES):
                if self._choose(table) is not None:
                    break
                if not (yield from racing.race(table, self._confirmations, size / 6)):
                    break
            self.spent += self._history.explored - before
            if violation := (yield from self._confirm(table)):
                found.append(violation)
            before = self._history.explored
        self._idle_rounds = self._idle_rounds + 1 if self.spent == spent else 0
        return found

    def _plan_round(self) -> int:
        """The calls that the next round spends on new points and stencils."""
        version = self._history.version
        fewest, per_input = version.smallest_round
        size = np.clip(
            version.growth * self._planned, fewest + per_input * self.space.dim, _LARGEST_ROUND
        )
        calls = max(int(size), int(1.2 * self._history.batch))
        self._planned += calls
        return calls

    def _measure_noise(self, table: StencilTable) -> Steps[None]:
        """Call a few stencils twice, which also shows whether the function repeats itself."""
        stencils = table.stencils.near(*self._rng.uniform(-1, 1, (2, 40, self.space.dim)))
        stencils = stencils[: self._history.version.noise_stencils]
        if len(proposed := self._propose(table, self._proposals(table), 1)[0]):
            stencils = proposed[:1]  # Earlier runs have given a model already.
        rows = np.unique(table.add(stencils))
        yield from table.sample(rows, np.full(len(rows), 2))

    def _scatter(
        self, tables: Sequence[StencilTable], on_points: int, on_lines: int
    ) -> Steps[tuple[Floats, Floats]]:
        """Spend calls on scattered points and on lines. Returns the lines and their values."""
        space, rng = self.space, self._rng
        targets = draws.points(rng, on_points, space.dim)
        if len(proposed := np.concatenate([self._proposals(table) for table in tables])):
            targets[::2] = draws.near(rng, proposed, len(targets[::2]))
        moving = np.any([table.stencils.moving for table in tables], axis=0)
        starts, ends = draws.end_pairs(rng, on_lines // _POINTS_ON_LINE, moving, 0.3)
        lines = space.lines(space.place(starts), space.place(ends), _POINTS_ON_LINE, moving)
        points = np.concatenate([*lines, space.place(targets)])
        values = yield from self.surface.call(points, 2 * _POINTS_ON_LINE)
        return lines, values[: len(lines) * _POINTS_ON_LINE].reshape(-1, _POINTS_ON_LINE)

    def _try_new_stencils(
        self, table: StencilTable, seen: Floats, most_repeats: int, count: int
    ) -> Steps[None]:
        """Call the model's stencils, those `seen` on lines, varied leaders and random ones."""
        rng, leaders = self._rng, racing.leaders(table)
        proposed, repeats = self._propose(table, leaders, most_repeats)
        parents = leaders[rng.integers(len(leaders), size=count + 1)] if len(leaders) else leaders
        shortest = 0.03 if self.surface.misfit > 0.8 else 0.3
        fresh = draws.end_pairs(rng, count, table.stencils.moving, shortest)
        others = table.stencils.near(*np.hstack([draws.variations(rng, parents), fresh]))
        rows = table.add(np.concatenate([proposed, seen, others]))
        counts = np.concatenate([repeats, np.ones(len(seen) + len(others), np.int64)])
        rows, firsts = np.unique(rows, return_index=True)
        yield from table.sample(rows, counts[firsts])

    def _propose(self, table: StencilTable, leaders: Floats, most: int) -> tuple[Floats, Ints]:
        """The model's hopeful stencils, and the replications that would show if it is right."""
        surface, stencils = self.surface, table.stencils
        if not (model := surface.model):
            return table.points[:0], np.zeros(0, np.int64)
        known = np.concatenate([leaders, self._proposals(table)])[:, ::2]
        models = [(model, 3 + int(3 * surface.misfit))]
        if model.basis_functions and surface.residual_misfit < 0.5:
            models.append((model.quadratic(), 1))
        found, repeats = [], []
        for asked, count in models:
            best = best_stencils(asked, stencils, known, self._rng, count)
            excess, error = asked.excess(stencils.units(best), stencils.contrasts)
            if asked is model:
                trusted = model.has_products or (excess > 2 * error).any()
                self._proposed[table] = stencils.segments(best if trusted else best[:0])
            excess -= self._confirmations.allowance(table)
            hopeful = excess > (0.5 if asked is model else 1.5) * error
            with np.errstate(over="ignore"):
                needed = 6 * (np.sqrt(table.typical_variance()) / excess[hopeful]) ** 2
            found.append(best[hopeful])
            repeats.append(needed.clip(max=most) / np.arange(1, len(needed) + 1))
        return np.concatenate(found), np.ceil(np.concatenate(repeats).clip(min=1)).astype(np.int64)

    def _proposals(self, table: StencilTable) -> Floats:
        return self._proposed.get(table, np.empty((0, 3, self.space.dim)))

    def _most_for_proof(self) -> float:
        """The calls that a confirmation may cost. Beyond them, a better stencil is worth a look."""
        return max(160, 1.2 * self.spent)

    def _choose(self, table: StencilTable) -> int | None:
        return self._confirmations.choose(table, self._most_for_proof())

    def _confirm(self, table: StencilTable) -> Steps[Violation | None]:
        stop = self._history.explored + 2 * self._most_for_proof()
        while self._history.explored < stop and (row := self._choose(table)) is not None:
            if violation := (yield from self._confirmations.advance(table, row)):
                return violation
        return None
