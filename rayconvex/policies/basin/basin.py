"""Call the function around a point, and keep the estimate of its basin up to date."""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.basin.edges import Edges
from rayconvex.policies.confirmation import Violation
from rayconvex.policies.exploring.training_data import TrainingData
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.space import Space

# Few points share a replication, so that no one replication's shape can pass for the mean's.
_GROUP = 4
_MOST_POINTS = 20_000


class Basin:
    """The estimate of the box about the point `around` on which the function is convex."""

    def __init__(
        self, space: Space, history: CallHistory, around: Floats, rng: np.random.Generator
    ) -> None:
        self._space, self._history, self._around, self._rng = space, history, around, rng
        self._centre = space.unit(around)
        self._edges = Edges(space, around, rng)
        self._scattered: list[tuple[Floats, Floats, Ints]] = []
        #: The points that were called for, and how many estimates in a row found no basin.
        self.requested = self._estimates_without_basin = 0

    @property
    def settled(self) -> bool:
        """Whether more calls are unlikely to change the estimate."""
        enough = 500 * self._space.dim if self._history.deterministic else _MOST_POINTS
        return self.requested >= min(enough, _MOST_POINTS) or self._estimates_without_basin >= 4

    def region(self) -> Floats | None:
        """(d, 2): the estimate in the user's units."""
        edges = self._edges
        if edges.reach is None:
            return None
        return self._space.box_about(
            self._around, np.where(edges.reach < edges.room, edges.reach, np.inf)
        )

    def round(self, witnesses: list[Violation]) -> Steps[None]:
        """Call more points, and estimate again."""
        rng, space = self._rng, self._space
        count = int(np.clip(0.4 * self.requested, 96, 3000))
        self.requested += count
        # Most go where the edges seem to be. The rest check the whole box, and close to the centre.
        edges, groups = self._edges, -(-count // _GROUP)
        close = np.minimum(edges.window, edges.window.max() * 0.1 ** rng.random((groups, 1, 1)))
        kinds = rng.choice(4, (groups, 1, 1), p=[0.12, 0.5, 0.26, 0.12])
        spans = np.choose(kinds, [edges.room, edges.window, edges.core, close])
        spans = spans.repeat(_GROUP, axis=0)[:count]
        points = space.place(self._centre + rng.uniform(-spans[:, 0], spans[:, 1]))
        values, numbers = yield from self._history.call_once(points, _GROUP)
        called = ~np.isnan(values)
        self._scattered.append((space.unit(points[called]), values[called], numbers[called]))
        self.update(witnesses)
        self._estimates_without_basin = (
            self._estimates_without_basin + 1 if self._edges.reach is None else 0
        )

    def update(self, witnesses: list[Violation]) -> None:
        """Estimate the edges from the points so far, and the violations that are proven."""
        nothing = np.empty((0, self._space.dim)), np.empty(0), np.empty(0, np.int64)
        points, values, groups = map(np.concatenate, zip(nothing, *self._scattered, strict=True))
        shared = self._history.shares_noise
        data = TrainingData(points, values, np.ones(len(values)), groups if shared else None)
        proven = np.array([witness.points for witness in witnesses])
        self._edges.estimate(data, self._space.unit(proven))

    def closer_than(self, witnesses: list[Violation]) -> Space | None:
        """A box about the centre in which to look for a nearer witness, if there can be one."""
        space, edges = self._space, self._edges
        nearest = min(abs(space.unit(witness.points) - self._centre).max() for witness in witnesses)
        if edges.reach is None:
            return None
        edge = edges.reach[edges.reach < edges.room].min(initial=nearest)
        if nearest < 1.3 * edge:
            return None
        half = np.maximum(edge + 0.55 * (nearest - edge), space.smallest_step)
        box = space.box_about(self._around, np.array([half, half]), whole=False)
        return space.within(box, self._around)
