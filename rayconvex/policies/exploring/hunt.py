"""Look for a violation in rounds: look around, race the promising chords, and confirm the best."""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.chords import Chords
from rayconvex.policies.confirmation import Confirmations, Witness
from rayconvex.policies.exploring import draws, race
from rayconvex.policies.exploring.bends import Bend
from rayconvex.policies.exploring.climbing import best_chords
from rayconvex.policies.exploring.modelling import fit_surrogate
from rayconvex.policies.exploring.readings import Readings
from rayconvex.policies.exploring.surrogate import Surrogate
from rayconvex.policies.ledger import Ledger, Steps
from rayconvex.policies.space import Space

# Each round is this share of all before it, so the number of model fits grows only slowly.
_GROWTH = 0.25
_SMALLEST_ROUND, _LARGEST_ROUND = 36, 3000
_MOST_READINGS = 4000
_HEATS = 3
# The points on a line, and the three of them that make each of its chords.
_LINE = 9
_ON_LINE = np.array(
    [(mid - half, mid, mid + half) for half in range(1, 5) for mid in range(half, _LINE - half)]
)


class Hunt:
    """The exploring of one box."""

    def __init__(
        self, space: Space, ledger: Ledger, confirmations: Confirmations, rng: np.random.Generator
    ) -> None:
        self.space, self._ledger, self._confirmations, self._rng = space, ledger, confirmations, rng
        self.chords = Chords(ledger, space.domain.dim)
        #: Its calls, apart from those of confirmations, and whether its last round made none.
        self.spent, self.idle = 0, False
        self._planned = 0
        self._scattered: list[tuple[Floats, Floats, Ints]] = []
        self._bends: list[Bend] = []
        self._proposed = np.empty((0, 3, space.domain.dim))
        # The share of the surrogate's residuals that is not noise. While it is small, points for
        # the surrogate pay best. Where it is large, single chords can see what the model cannot.
        self._misfit = 0.0

    def round(self) -> Steps[Witness | None]:
        before = self._ledger.explored
        if not self._planned:
            yield from self._meet_the_noise()
            if witness := (yield from self._confirm()):
                return witness
        size = int(np.clip(_GROWTH * self._planned, _SMALLEST_ROUND, _LARGEST_ROUND))
        self._planned += size
        direct = int(size * (0.08 + 0.25 * self._misfit))
        seen = yield from self._look_around(size - 2 * direct, direct)
        yield from self._try_newcomers(seen, size, direct)
        for _ in range(_HEATS):
            if self._choose() is not None:
                break
            if not (yield from race.heat(self.chords, self._confirmations, size / 6)):
                break
        self.spent += self._ledger.explored - before
        self.idle = self._ledger.explored == before
        return (yield from self._confirm())

    def _meet_the_noise(self) -> Steps[None]:
        """Call a few chords twice, which also shows whether the function repeats itself."""
        chords = self.space.chords(*self._rng.uniform(-1, 1, (2, 40, self.space.dim)))
        rows = np.unique(self.chords.add(chords[:4]))
        yield from self.chords.sample(rows, np.full(len(rows), 2))

    def _look_around(self, on_points: int, on_lines: int) -> Steps[Floats]:
        """Call scattered points, and points along lines. Returns the lines' promising chords."""
        space, rng = self.space, self._rng
        wishes = draws.points(rng, on_points, space.dim)
        if len(self._proposed):
            wishes[::2] = draws.near(rng, space.unit(self._proposed), len(wishes[::2]))
        starts, ends = draws.chord_ends(rng, on_lines // _LINE, space.dim, 0.3)
        lines = space.lines(space.place(starts), space.place(ends), _LINE - 1)
        points = np.concatenate([*lines, space.place(wishes)])
        values, numbers = yield from self._ledger.scatter(points, 2 * _LINE)
        called = ~np.isnan(values)
        self._scattered.append((space.unit(points[called]), values[called], numbers[called]))
        values = values[: len(lines) * _LINE].reshape(-1, _LINE)
        excess = np.nan_to_num(values[:, _ON_LINE] @ [-0.5, 1, -0.5], nan=-np.inf)
        best: Floats = lines[np.arange(len(lines))[:, None], _ON_LINE[excess.argmax(axis=1)]]
        promising: Floats = best[excess.max(axis=1) > 2.5 * np.sqrt(self.chords.typical_variance())]
        return promising

    def _try_newcomers(self, seen: Floats, size: int, on_chords: int) -> Steps[None]:
        """Call the surrogate's chords, those seen on lines, varied leaders and random chords."""
        space, rng, count = self.space, self._rng, on_chords // 6
        units = space.unit(self.chords.points)
        leaders = units[race.leaders(self.chords, units)]
        proposed, repeats = self._propose(leaders, size // 12)
        parents = leaders[rng.integers(len(leaders), size=count + 1)] if len(leaders) else leaders
        fresh = draws.chord_ends(rng, count, space.dim, 0.03 if self._misfit > 0.8 else 0.3)
        others = space.chords(*np.hstack([draws.variations(rng, parents), fresh]))
        rows = self.chords.add(np.concatenate([proposed, seen, others]))
        counts = np.concatenate([repeats, np.ones(len(seen) + len(others), np.int64)])
        rows, firsts = np.unique(rows, return_index=True)
        yield from self.chords.sample(rows, counts[firsts])

    def _propose(self, leaders: Floats, most: int) -> tuple[Floats, Ints]:
        """The surrogate's hopeful chords, and the replications that would show if it is right."""
        space, rng, readings = self.space, self._rng, self._readings()
        if readings.dof < Surrogate.fewest_readings(space.dim):
            return self._proposed[:0], np.zeros(0, np.int64)
        variance = self.chords.typical_variance()
        model, misfit = fit_surrogate(readings, self._bends, variance / 1.5, rng)
        self._bends, self._misfit = model.bends, misfit * model.crossed
        known = np.concatenate([leaders, space.unit(self._proposed)])[:, ::2]
        askings = [(model, 3 + int(3 * self._misfit))]
        if model.bends and misfit < 0.5:
            askings.append((model.quadratic(), 1))
        found, repeats = [], []
        for asked, count in askings:
            chords = best_chords(asked, space, known, rng, count)
            units = space.unit(chords)
            excess, error = asked.excess(units[:, 0], units[:, 2])
            if asked is model:
                self._proposed = (
                    chords if model.crossed or (excess > 2 * error).any() else chords[:0]
                )
            excess -= self._confirmations.allowance
            hopeful = excess > (0.5 if asked is model else 1.5) * error
            with np.errstate(over="ignore"):
                needed = 6 * (np.sqrt(variance) / excess[hopeful]) ** 2
            found.append(chords[hopeful])
            repeats.append(needed.clip(max=most) / np.arange(1, len(needed) + 1))
        return np.concatenate(found), np.ceil(np.concatenate(repeats).clip(min=1)).astype(np.int64)

    def _readings(self) -> Readings:
        chords, ledger = self.chords, self._ledger
        points, values, groups = map(np.concatenate, zip(*self._scattered, strict=True))
        rows = chords.usable()
        rows = rows[np.argsort(chords.counts[rows], kind="stable")][-_MOST_READINGS // 9 :]
        kept = slice(3 * len(rows) - _MOST_READINGS, None)
        # The model's own error limits what many replications of one point are worth.
        misfit = np.clip(self._misfit, 0.03, 1)
        weights = 1 / (misfit + (1 - misfit) / chords.counts[rows])
        shared = ledger.paired and not ledger.deterministic
        return Readings(
            np.concatenate([points[kept], *self.space.unit(chords.points[rows])]),
            np.concatenate([values[kept], chords.means[rows].ravel()]),
            np.concatenate([np.ones(len(values[kept])), np.repeat(weights, 3)]),
            np.concatenate([groups[kept], np.repeat(-1 - rows, 3)]) if shared else None,
        )

    def _patience(self) -> float:
        """The most that a confirmation should cost. Beyond it, a better chord is worth a look."""
        return max(160, 1.2 * self.spent)

    def _choose(self) -> int | None:
        return self._confirmations.choose(self.chords, self._patience())

    def _confirm(self) -> Steps[Witness | None]:
        stop = self._ledger.explored + 2 * self._patience()
        while self._ledger.explored < stop and (row := self._choose()) is not None:
            if witness := (yield from self._confirmations.advance(self.chords, row, self.space)):
                return witness
        return None
