"""Look for a violation in rounds: look around, race the promising chords, and confirm the best."""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.chords import Chords
from rayconvex.policies.confirmation import Confirmations, Witness
from rayconvex.policies.exploring import draws
from rayconvex.policies.exploring.bends import Bend
from rayconvex.policies.exploring.climbing import best_chords
from rayconvex.policies.exploring.readings import Readings
from rayconvex.policies.exploring.surrogate import Surrogate
from rayconvex.policies.ledger import Ledger, Steps
from rayconvex.policies.space import Space

# Each round is this share of all before it, so the number of model fits grows only slowly.
_GROWTH = 0.3
_SMALLEST_ROUND, _LARGEST_ROUND = 32, 4000
_MOST_READINGS = 3000
_LINE_PARTS = 8
_PROPOSALS = 3


class Hunt:
    """The exploring of one box."""

    def __init__(
        self, space: Space, ledger: Ledger, confirmations: Confirmations, rng: np.random.Generator
    ) -> None:
        self.space, self._ledger, self._confirmations, self._rng = space, ledger, confirmations, rng
        self.chords = Chords(ledger, space.domain.dim)
        self._scattered: list[tuple[Floats, Floats, Ints]] = []
        self._bends: list[Bend] = []
        self._proposed = np.empty((0, 3, space.domain.dim))
        #: The share of the surrogate's residuals that is not noise. While it is small, points for
        #: the surrogate pay best. Where it is large, single chords can see what the model cannot.
        self._misfit = 0.0
        self._explored = 0
        #: Its calls, apart from those of confirmations, and whether its last round made none.
        self.spent, self.idle = 0, False

    def round(self) -> Steps[Witness | None]:
        before = self._ledger.calls
        size = int(np.clip(_GROWTH * self._explored, _SMALLEST_ROUND, _LARGEST_ROUND))
        if not self._explored:
            yield from self._begin()
            if witness := (yield from self._confirm(size)):
                return witness
        self._explored += size
        direct = 0.15 + 0.5 * self._misfit
        seen = yield from self._look_around(int(size * (1 - direct)), int(size * direct / 2))
        yield from self._try_newcomers(seen, size, int(size * direct / 2))
        yield from self._race(size)
        self.spent += self._ledger.calls - before
        self.idle = self._ledger.calls == before
        return (yield from self._confirm(size))

    def _begin(self) -> Steps[None]:
        """Call a few chords twice, to learn about the noise."""
        chords = self.space.chords(*self._rng.uniform(-1, 1, (2, 12, self.space.dim)))
        rows = np.unique(self.chords.add(chords[:4]))
        yield from self.chords.sample(rows, np.full(len(rows), 2))

    def _look_around(self, on_points: int, on_lines: int) -> Steps[Floats]:
        """Call scattered points and points along lines. Returns the lines' best chords."""
        space, rng = self.space, self._rng
        wishes = draws.points(rng, on_points, space.dim)
        if len(self._proposed):
            wishes[::2] = draws.near(rng, space.unit(self._proposed), len(wishes[::2]))
        ends = draws.chord_ends(rng, on_lines // (_LINE_PARTS + 1), space.dim, 0.3)
        lines = space.lines(space.place(ends[0]), space.place(ends[1]), _LINE_PARTS)
        points = np.concatenate([*lines, space.place(wishes)])
        values, groups = yield from self._ledger.scatter(points, 2 * (_LINE_PARTS + 1))
        called = ~np.isnan(values)
        self._scattered.append((space.unit(points[called]), values[called], groups[called]))
        values = values[: len(lines) * (_LINE_PARTS + 1)].reshape(-1, _LINE_PARTS + 1)
        triples = np.array(
            [
                (middle - half, middle, middle + half)
                for half in range(1, _LINE_PARTS // 2 + 1)
                for middle in range(half, _LINE_PARTS + 1 - half)
            ]
        )
        excess = np.nan_to_num(values[:, triples] @ [-0.5, 1, -0.5], nan=-np.inf)
        clear = excess.max(axis=1) > 2.5 * np.sqrt(self.chords.typical_variance())
        best: Floats = lines[np.arange(len(lines))[:, None], triples[excess.argmax(axis=1)]]
        return best[clear]

    def _try_newcomers(self, seen: Floats, size: int, on_chords: int) -> Steps[None]:
        space, rng, cost = self.space, self._rng, 3
        leaders = space.unit(self.chords.points[self._leaders()])
        proposed, repeats = self._propose(leaders, size // (4 * cost))
        count = max(on_chords // cost, 1)
        varied = (
            draws.variations(
                rng,
                leaders[np.arange(count // 2 + 1) % max(len(leaders), 1)][: count * len(leaders)],
            )
            if len(leaders)
            else draws.chord_ends(rng, 1, space.dim, 0.1)
        )
        fresh = draws.chord_ends(rng, count // 2, space.dim, 0.03 if self._misfit > 0.8 else 0.3)
        others = space.chords(np.vstack([varied[0], fresh[0]]), np.vstack([varied[1], fresh[1]]))
        rows = self.chords.add(np.concatenate([proposed, seen, others]))
        counts = np.concatenate([repeats, np.ones(len(seen) + len(others), np.int64)])
        rows, firsts = np.unique(rows, return_index=True)
        yield from self.chords.sample(rows, counts[firsts])

    def _propose(self, leaders: Floats, most: int) -> tuple[Floats, Ints]:
        """The surrogate's best chords, and the replications that would show if it is right."""
        readings = self._readings()
        if len(readings) == 0 or readings.dof < Surrogate.fewest_readings(self.space.dim):
            return self._proposed[:0], np.zeros(0, np.int64)
        model = Surrogate(readings, self._bends, self._rng)
        self._bends = model.bends
        variance = self.chords.typical_variance()
        self._misfit = max(0.0, 1 - 1.3 * variance / model.variance) if model.variance else 1.0
        if not model.crossed:
            self._misfit = 0.0
        known = np.concatenate([leaders, self.space.unit(self._proposed)])[:, ::2]
        chords = best_chords(
            model, self.space, known, self._rng, _PROPOSALS + int(3 * self._misfit)
        )
        units = self.space.unit(chords)
        excess, error = model.excess(units[:, 0], units[:, 2])
        self._proposed = chords if model.crossed or (excess > 2 * error).any() else chords[:0]
        excess -= self._confirmations.allowance
        hopeful = excess > 0.5 * error
        needed = 6 * variance / np.maximum(excess[hopeful] ** 2, 1e-300 + variance * 1e-6)
        repeats = (needed.clip(max=most) / (1 + np.arange(hopeful.sum()))).clip(min=1)
        return chords[hopeful], np.ceil(repeats).astype(np.int64)

    def _readings(self) -> Readings:
        chords, ledger = self.chords, self._ledger
        points, values, groups = map(np.concatenate, zip(*self._scattered, strict=True))
        rows = chords.usable()
        rows = rows[np.argsort(chords.counts[rows], kind="stable")][-_MOST_READINGS // 9 :]
        kept = slice(3 * len(rows) - _MOST_READINGS, None)
        # The model's own error limits what many replications of one point are worth.
        weights = 1 / (
            1 / chords.counts[rows]
            + np.clip(self._misfit, 0.03, 0.9) / (1 - min(self._misfit, 0.9))
        )
        weights *= 1 + np.clip(self._misfit, 0.03, 0.9) / (1 - min(self._misfit, 0.9))
        grouped = ledger.paired and not ledger.deterministic
        return Readings(
            np.concatenate([points[kept], *self.space.unit(chords.points[rows])]),
            np.concatenate([values[kept], chords.means[rows].ravel()]),
            np.concatenate([np.ones(len(values[kept])), np.repeat(weights, 3)]),
            np.concatenate([groups[kept], np.repeat(-1 - rows, 3)]) if grouped else None,
        )

    def _leaders(self) -> Ints:
        """The chords with the largest excess and with the least curvature, in turn."""
        chords = self.chords
        rows = chords.usable()
        sure = chords.excess[rows] - 1.5 * chords.deviations()[rows] / np.sqrt(chords.counts[rows])
        units = self.space.unit(chords.points[rows])
        curvature = sure / ((units[:, 2] - units[:, 1]) ** 2).sum(axis=1)
        largest, flattest = (np.argsort(-merit, kind="stable")[:3] for merit in (sure, curvature))
        if len(rows) and sure.max() <= 0:
            return rows[np.argsort(-curvature, kind="stable")[:6]]
        return rows[np.column_stack([largest, flattest]).ravel()]

    def _race(self, size: int) -> Steps[None]:
        """Double the replications of the chords that may bend, a few times over."""
        chords, cost = self.chords, 3
        for _ in range(3):
            if self._confirmations.choose(chords, self._allowance(size)) is not None:
                return
            rows, effects = self._confirmations.effects(chords)
            counts = chords.counts[rows]
            order = np.argsort(-(effects + 0.5 / np.sqrt(counts)), kind="stable")
            order = order[(effects * np.sqrt(counts))[order] > 1.0]
            more = np.clip(counts[order], 2, max(size // (6 * cost), 2))
            taken = np.cumsum(more) * cost <= max(size / 6, 4 * cost)
            if not taken.any():
                return
            yield from chords.sample(rows[order[taken]], more[taken])

    def _allowance(self, size: int) -> float:
        """The most that a confirmation may be expected to cost. Beyond it, look for a better chord."""
        return max(160, 1.2 * self.spent)

    def _confirm(self, size: int) -> Steps[Witness | None]:
        stop = self._ledger.calls + 2 * self._allowance(size)
        while self._ledger.calls < stop:
            row = self._confirmations.choose(self.chords, self._allowance(size))
            if row is None:
                break
            if witness := (yield from self._confirmations.advance(self.chords, row)):
                return witness
        return None
