"""Ask for calls, and remember what they showed about the noise.

The parts of a search are generators. Each yields a `Batch` when it needs values, and is sent them.
"""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.batch import Batch

Result = TypeVar("Result")
Steps: TypeAlias = Generator[Batch, Floats, Result]

#: One replication of a chord is four values: an end, the midpoint, the other end, and the midpoint
#: again. These weights give its excess: how far the midpoint lies above the chord.
EXCESS = np.array([-0.5, 0.5, -0.5, 0.5])


class Ledger:
    """A value is NaN if its call failed, and has its sign turned for a question of concavity."""

    def __init__(self, common: bool) -> None:
        #: All calls so far, those that failed, and those that the audit asked for.
        self.calls = self.failures = self.audited = 0
        #: Whether the points of a chord, or of a scattered group, share their random numbers.
        self.paired = common
        #: Whether some call may have drawn a random number.
        self.drew = False
        #: How many calls gave a value other than their point's first.
        self.varied = 0
        #: The first value at each point that was visited, in the order of the visits.
        self.first_values: dict[bytes, float] = {}
        self._replications = 0

    @property
    def deterministic(self) -> bool:
        return self.calls > 0 and not (self.drew or self.varied)

    @property
    def seldom_ties(self) -> bool:
        """Whether most calls at a known point have given a new value."""
        return 2 * self.varied > self.calls - len(self.first_values)

    @property
    def explored(self) -> int:
        return self.calls - self.audited

    def note(self, points: Floats, values: Floats, drew: bool) -> None:
        """Count some calls that were made."""
        self.calls += len(values)
        self.failures += int(np.isnan(values).sum())
        self.drew |= drew
        for point, value in zip(points, values.tolist(), strict=True):
            first = self.first_values.setdefault(point.tobytes(), value)
            self.varied += abs(first - value) > 0

    def scatter(self, points: Floats, group: int) -> Steps[tuple[Floats, Ints]]:
        """One value at each point, and its replication, which `group` points in a row share."""
        group = group if self.paired else 1
        replications = np.repeat(self._fresh(-(-len(points) // group)), group)[: len(points)]
        return (yield from self._call(points, replications, False)), replications

    def replicate(
        self, chords: Floats, counts: Ints, proving: bool, apart: bool = False
    ) -> Steps[Floats]:
        """(sum of counts, 4) values of fresh replications, chord by chord.

        For a proof without common random numbers the midpoint is called twice, which makes the
        noise of an excess symmetric. Only a proof calls a deterministic function at a known point.
        With `apart`, no random numbers are common.
        """
        paired = self.paired and not apart
        order = [0, 1, 2, 1] if proving and not paired else [0, 1, 2]
        points = np.repeat(chords, counts, axis=0)[:, order].reshape(-1, chords.shape[2])
        total = int(counts.sum())
        numbers = np.repeat(self._fresh(total), 3) if paired else self._fresh(len(points))
        values = (yield from self._call(points, numbers, proving)).reshape(total, len(order))
        return values if len(order) == 4 else values[:, [0, 1, 2, 1]]

    def _fresh(self, count: int) -> Ints:
        self._replications += count
        return np.arange(self._replications - count, self._replications)

    def _call(self, points: Floats, replications: Ints, again: bool) -> Steps[Floats]:
        recall = self.deterministic and not again
        values = np.full(len(points), np.nan)
        firsts: dict[tuple[bytes, int], int] = {}
        sources = np.arange(len(points))
        for row, replication in enumerate(replications.tolist()):
            key = points[row].tobytes()
            if recall and key in self.first_values:
                values[row] = self.first_values[key]
            else:
                sources[row] = firsts.setdefault((key, 0 if recall else replication), row)
        if rows := list(firsts.values()):
            values[rows] = yield Batch(points[rows], replications[rows])
        answers: Floats = values[sources]
        return answers
