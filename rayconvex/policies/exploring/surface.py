"""The values that exploring has gathered in one space, and the model that is fitted to them."""

from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.policies.batch import Batch
from rayconvex.policies.exploring import draws
from rayconvex.policies.exploring.fitting import fit_surrogate
from rayconvex.policies.exploring.surrogate import Surrogate
from rayconvex.policies.exploring.training_data import TrainingData
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.space import Space
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.shapes.convex import CONVEX

_MOST_ROWS = 4000
# The group of the earlier runs. Their random numbers are unknown, so they count as one.
_EARLIER = 2**62


class ResponseSurface:
    """Fits a surrogate to scattered points and to the stencils of some tables.

    Attributes:
        model: The latest fit, or None while there are too few values.
        residual_misfit: The share of its residual variance that is not noise.
        misfit: The same, or 0 while more points would add the products of inputs to the model.
    """

    def __init__(self, space: Space, history: CallHistory, rng: np.random.Generator) -> None:
        self.space, self._history, self._rng = space, history, rng
        self._scattered: list[tuple[Floats, Floats, Ints]] = []
        self._earlier: tuple[Floats, Floats, Ints] | None = None
        self._tables: list[StencilTable] = []
        self.model: Surrogate | None = None
        self.misfit = self.residual_misfit = 0.0

    def include(self, tables: Sequence[StencilTable]) -> None:
        """Use these tables' values in every later fit."""
        self._tables += [table for table in tables if table not in self._tables]

    def call(self, points: Floats, group: int) -> Steps[Floats]:
        """Call each point once, in groups that share a replication, and keep the values."""
        values, replications = yield from self._history.call_once(points, group)
        self._keep(points, values, replications)
        return values

    def survey(self, calls: int) -> Steps[None]:
        """Call some points all over the space, and fit the model again."""
        yield from self.call(self.space.place(draws.points(self._rng, calls, self.space.dim)), 8)
        self.refit()

    def add_earlier(self, points: Floats, values: Floats) -> None:
        """Fit the model to runs that were made before the search. They are in no table or proof."""
        rows = np.sort(self._rng.permutation(len(values))[: _MOST_ROWS // 2])
        self._earlier = self.space.unit(points[rows]), values[rows], np.full(len(rows), _EARLIER)
        self.refit()

    def in_full_batches(self, steps: Steps[None]) -> Steps[None]:
        """Run some steps, and fill up each batch that is too short with points for the model."""
        history, space, values = self._history, self.space, None
        while True:
            try:
                batch = next(steps) if values is None else steps.send(values)
            except StopIteration:
                return
            if (room := history.batch - len(batch)) <= 0:
                values = yield batch
                continue
            spare = space.place(draws.points(self._rng, 4 * room, space.dim))
            if history.deterministic:
                known = {*history.values, *(point.tobytes() for point in batch.points)}
                new = {point.tobytes(): row for row, point in enumerate(spare)}
                spare = spare[[row for key, row in new.items() if key not in known]]
            spare, numbers = spare[:room], history.fresh(len(spare[:room]))
            told = yield Batch(
                np.vstack([batch.points, spare]), np.append(batch.replications, numbers)
            )
            values = told[: len(batch)]
            self._keep(spare, told[len(batch) :], numbers)

    def _keep(self, points: Floats, values: Floats, replications: Ints) -> None:
        made = ~np.isnan(values)
        self._scattered.append((self.space.unit(points[made]), values[made], replications[made]))

    def noise_variance(self) -> float:
        """The variance of one call, apart from the noise that a replication's calls share."""
        if not self._tables:
            return 0.0
        table = self._tables[0]
        return float(table.typical_variance() / (table.stencils.contrasts[0] ** 2).sum())

    def refit(self) -> None:
        """Fit the model again, starting from the last fit."""
        data = self._training_data()
        if data.dof < Surrogate.fewest_rows(self.space.dim):
            return
        earlier = self.model.basis_functions if self.model else []
        self.model, misfit = fit_surrogate(data, earlier, self.noise_variance(), self._rng)
        self.residual_misfit, self.misfit = misfit, misfit if self.model.has_products else 0.0

    def curvature(self, moving: Bools) -> tuple[int, ...]:
        """In how many directions of the `moving` inputs a fitted quadratic curves upward, unclearly
        and downward. Empty if there are too few values to fit one.
        """
        if not (self.model and self.model.has_products):
            return ()
        model = self.model.quadratic()
        sizes, frame = np.linalg.eigh(self.space.plane_projector(moving))
        frame = frame[:, (sizes > 0.5)]
        axes = (frame @ np.linalg.eigh(frame.T @ model.hessian @ frame)[1]).T
        excess, error = model.excess(CONVEX.stencil(-axes, axes), CONVEX.contrasts)
        # The extreme ones of many directions curve by chance, and an exact plane by rounding.
        margin = (2 + np.sqrt(len(axes))) * error + 1e-7 * np.ptp(
            model.predict(np.vstack([axes, -axes]))
        )
        up, down = int((excess < -margin).sum()), int((excess > margin).sum())
        return up, len(axes) - up - down, down

    def _training_data(self) -> TrainingData:
        """The most replicated stencils, and as many of the latest points as there is room for."""
        # The model's own error limits what many replications of one point are worth.
        misfit, parts, first_group = np.clip(self.misfit, 0.03, 1), [], -1
        for table in self._tables:
            rows, size = table.usable(), table.stencils.size
            rows = rows[np.argsort(table.counts[rows], kind="stable")]
            rows = rows[-_MOST_ROWS // (3 * size * len(self._tables)) :]
            weights = 1 / (misfit + (1 - misfit) / table.counts[rows])
            units = self.space.unit(table.points[rows]).reshape(-1, self.space.dim)
            groups = np.repeat(first_group - rows, size)
            parts.append((units, table.means[rows].ravel(), np.repeat(weights, size), groups))
            first_group -= len(table.counts)
        scattered = self._scattered
        # Earlier runs may be of another model, so they give way once the search has enough calls.
        if self._earlier and self._history.explored < 100 + 2 * len(self._earlier[1]):
            scattered = [self._earlier, *scattered]
        kept = slice(sum(len(part[0]) for part in parts) - _MOST_ROWS, None)
        points, values, groups = (np.concatenate(x)[kept] for x in zip(*scattered, strict=True))
        parts.insert(0, (points, values, np.ones(len(values)), groups))
        points, values, weights, groups = map(np.concatenate, zip(*parts, strict=True))
        return TrainingData(points, values, weights, groups if self._history.shares_noise else None)
