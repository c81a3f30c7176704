"""The first values of a study, kept to measure the skewness, tails and ties of their noise."""

from functools import cached_property

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.verdict import guard
from rayconvex.verdict.noise_profile import CHECKPOINTS, NoiseProfile, checkpoint, tie_tolerance
from rayconvex.verdict.normality import normal_p_value

# The values kept, unless that is fewer than `_LEAST_DEPTH` for each point.
_CELLS, _LEAST_DEPTH = 2**21, 64
# Inequalities that the data suggest change from look to look, so they read only so many rows.
_FOUND_DEPTH = 2048
_MOST_REMEMBERED = 2**22


class StoredValues:
    """A table with a column for each point, and NaN where there is no value.

    With `by_row`, a row is a replication. Otherwise each point's values are stacked from the top.
    """

    def __init__(self, cone: Cone, by_row: bool, resolution: float) -> None:
        size = len(cone.points)
        self.cone, self.by_row, self.resolution = cone, by_row, resolution
        #: Whether some values came only as means and deviations.
        self.summarised = False
        self._depth = min(max(_CELLS // (size + len(cone.fixed)), _LEAST_DEPTH), CHECKPOINTS[-1])
        self._table = np.empty((0, size))
        # The rows in use: one number while all the columns have the same.
        self._filled: int | Ints = 0
        self._gaps = False
        self._latest: ObservedNoise | None = None

    def add_rows(self, rows: Floats, present: Bools | None) -> None:
        """Keep (s, r) values. `present` is None if they are all there."""
        if not isinstance(self._filled, int) or not (self.by_row or present is None):
            present = np.ones(rows.shape, dtype=bool) if present is None else present
            self.add_cells(np.nonzero(present)[1], rows[present])
            return
        if present is not None:
            used = present.any(axis=1)
            rows = np.where(present, rows, np.nan)[used]
            self._gaps |= not present[used].all()
        start, self._filled = self._filled, min(self._filled + len(rows), self._depth)
        self._reserve(self._filled)
        self._table[start : self._filled] = rows[: self._filled - start]

    def add_cells(self, points: Ints, values: Floats) -> None:
        """Keep values[k] at points[k]."""
        added = np.bincount(points, minlength=self._table.shape[1])
        order = np.argsort(points, kind="stable")
        places = np.arange(len(points)) + np.repeat(self._filled + added - added.cumsum(), added)
        self._filled = np.minimum(self._filled + added, self._depth)
        self._reserve(int(self._filled.max()))
        kept = places < self._depth
        self._table[places[kept], points[order[kept]]] = values[order[kept]]

    def first(self) -> Floats:
        """The table's first few hundred cells."""
        return self._table[: 1 + 300 // self._table.shape[1]].copy()

    def _reserve(self, depth: int) -> None:
        if depth > len(self._table):
            table = np.full((min(2 * depth + 16, self._depth), self._table.shape[1]), np.nan)
            table[: len(self._table)] = self._table
            self._table = table

    def noise(self, sequential: bool) -> "ObservedNoise":
        """The noise in all the values for one look, or else in those up to the last checkpoint."""
        cut, latest = self._filled, self._latest
        if not sequential:
            return ObservedNoise(self, self._table, cut, self._gaps)
        if isinstance(cut, int):
            cut = cut if cut == self._depth else checkpoint(cut)
            same = latest is not None and isinstance(latest.cut, int) and latest.cut == cut
        else:
            passed = np.take(CHECKPOINTS, np.searchsorted(CHECKPOINTS, cut, side="right") - 1)
            cut = np.where(cut == self._depth, cut, passed)
            same = latest is not None and bool(np.all(latest.cut == cut))
        if latest is None or not same or latest.gaps != self._gaps:
            latest = self._latest = ObservedNoise(self, self._table, cut, self._gaps, latest)
        return latest


class ObservedNoise:
    """What the first `cut` values at each point show. Each part is measured when first needed."""

    def __init__(
        self,
        sample: StoredValues,
        table: Floats,
        cut: int | Ints,
        gaps: bool,
        earlier: "ObservedNoise | None" = None,
    ) -> None:
        self.cut, self.gaps = cut, gaps
        self._rows = table[: cut if isinstance(cut, int) else int(cut.max())]
        self._cone, self._resolution = sample.cone, sample.resolution
        #: Whether each replication gives each inequality a slack of its own.
        self.paired = sample.by_row and not gaps
        self._measured: tuple[Ints, NoiseProfile] | None = earlier._measured if earlier else None
        self._slacks: dict[int, NoiseProfile] = {}
        self._downsides: dict[int, Floats] = {}
        self._value_waits: dict[float, Floats] = {}
        self._slack_waits: dict[tuple[int, float], Floats] = {}

    @property
    def depth(self) -> int:
        return len(self._rows)

    @cached_property
    def values(self) -> NoiseProfile:
        """The profile of each point's values."""
        if isinstance(self.cut, int):
            return NoiseProfile.of(self._rows, self._tolerance)
        # Points reach their checkpoints one by one, and only those are measured again.
        before, known = self._measured or (-1, NoiseProfile.of(self._rows[:0], np.empty(0)))
        changed, fields = np.flatnonzero(self.cut != before), np.array([*vars(known).values()])
        table = self._rows[:, changed]
        table[np.arange(self.depth)[:, None] >= self.cut[changed]] = np.nan
        fresh = NoiseProfile.of(table, tie_tolerance(table, self._resolution))
        fields[:, changed] = [*vars(fresh).values()]
        self._measured = self.cut, NoiseProfile(*fields)
        return self._measured[1]

    @cached_property
    def residuals(self) -> NoiseProfile:
        """The same, but without each replication's own level where replications have gaps."""
        if not self.gaps:
            return self.values
        present = ~np.isnan(self._rows)
        lengths = present.sum(axis=1, keepdims=True)
        present &= lengths > 1
        rest, counts = np.where(present, self._rows, 0.0), np.maximum(present.sum(axis=0), 1)
        for _ in range(20):  # Taking out the two kinds of mean in turn converges to their fit.
            rest -= present * (rest.sum(axis=0) / counts)
            rest -= present * (rest.sum(axis=1, keepdims=True) / lengths)
        rest *= np.sqrt(lengths / np.maximum(lengths - 1, 1))
        return NoiseProfile.of(
            np.where(present, rest, np.nan), self._tolerance + self._tolerance.max()
        )

    @cached_property
    def fixed(self) -> NoiseProfile:
        """The profile of the slacks of the inequalities that the design fixes, if `paired`."""
        return self._profile(self._cone.fixed, self._rows)

    def slacks(self, inequalities: Inequalities) -> NoiseProfile:
        """The same for any inequalities: those, or a few others."""
        if inequalities is self._cone.fixed:
            return self.fixed
        key = _key(inequalities)
        if key not in self._slacks:
            if len(self._slacks) > 1000:
                self._slacks, self._slack_waits = {}, {}
            self._slacks[key] = self._profile(inequalities, self._rows[:_FOUND_DEPTH])
        return self._slacks[key]

    def value_waits(self, nats: float) -> Floats:
        """The values that each point needs before the guarded verdict believes their spread."""
        if nats not in self._value_waits:
            waits = (guard.value_wait(profile, nats) for profile in (self.values, self.residuals))
            self._value_waits[nats] = np.maximum(*waits)
        return self._value_waits[nats]

    def slack_waits(self, inequalities: Inequalities, nats: float) -> Floats:
        """The replications that each inequality needs, if `paired`."""
        key = 0 if inequalities is self._cone.fixed else _key(inequalities), nats
        if key not in self._slack_waits:
            of_values = largest_among(inequalities, self.value_waits(nats))
            self._slack_waits[key] = guard.slack_wait(self.slacks(inequalities), of_values, nats)
        return self._slack_waits[key]

    def downsides(self, contrasts: Inequalities) -> Floats:
        """How far each contrast's least value lies below its mean, if `paired`."""
        key = _key(contrasts)
        if key not in self._downsides:
            if len(self._downsides) * len(contrasts) > _MOST_REMEMBERED:
                self._downsides.clear()
            slacks = contrasts.slack(self._columns)
            self._downsides[key] = np.maximum(slacks.mean(axis=1) - slacks.min(axis=1), 0)
        return self._downsides[key]

    def rejects_normality(self, level: float) -> bool:
        """Whether `normal_p` is below a small level. A handful of values is not tested."""
        return (self.depth >= 15 or self._rows.size >= 120) and self.normal_p < level

    @cached_property
    def normal_p(self) -> float:
        """The p-value of a test that the noise is normal."""
        lined_up = not self.gaps and np.ptp(self.cut) == 0
        if not self.paired:
            return normal_p_value(self.residuals, (lambda: self._rows) if lined_up else None)
        of_values = normal_p_value(self.values, lambda: self._rows)
        of_slacks = normal_p_value(self.fixed, lambda: self._cone.fixed.slack(self._rows.T).T)
        return min(2 * of_values, 2 * of_slacks, 1.0)

    @cached_property
    def _columns(self) -> Floats:
        return np.ascontiguousarray(self._rows[:_FOUND_DEPTH].T)

    @cached_property
    def _tolerance(self) -> Floats:
        return tie_tolerance(self._rows, self._resolution)

    def _profile(self, inequalities: Inequalities, rows: Floats) -> NoiseProfile:
        tolerance = self._cone.absolute_weight * largest_among(inequalities, self._tolerance)
        return NoiseProfile.of(inequalities.slack(rows.T).T, tolerance)


def largest_among(inequalities: Inequalities, amounts: Floats) -> Floats:
    """For each inequality, the largest of its points' `amounts`, which are at least 0."""
    of_others = np.where(inequalities.weights != 0, amounts[inequalities.others], 0.0)
    largest: Floats = np.maximum(amounts[inequalities.points], of_others.max(axis=1))
    return largest


def _key(inequalities: Inequalities) -> int:
    points, others, weights = inequalities.points, inequalities.others, inequalities.weights
    return hash((points.tobytes(), others.tobytes(), weights.tobytes()))
