"""The values that exploring has gathered in one space, and the model that is fitted to them."""

from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.exploring.fitting import fit_surrogate
from rayconvex.policies.exploring.surrogate import Surrogate
from rayconvex.policies.exploring.training_data import TrainingData
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.space import Space
from rayconvex.policies.stencil_table import StencilTable

_MOST_ROWS = 4000


class ResponseSurface:
    """Fits a surrogate to scattered points and to the stencils of some tables.

    Attributes:
        model: The latest fit, or None while there are too few values.
        residual_misfit: The share of its residual variance that is not noise.
        misfit: The same, or 0 while more points would add the products of inputs to the model.
    """

    def __init__(self, space: Space, history: CallHistory, rng: np.random.Generator) -> None:
        self._space, self._history, self._rng = space, history, rng
        self._scattered: list[tuple[Floats, Floats, Ints]] = []
        self._tables: list[StencilTable] = []
        self.model: Surrogate | None = None
        self.misfit = self.residual_misfit = 0.0

    def include(self, tables: Sequence[StencilTable]) -> None:
        """Use these tables' values in every later fit."""
        self._tables += [table for table in tables if table not in self._tables]

    def call(self, points: Floats, group: int) -> Steps[Floats]:
        """Call each point once, in groups that share a replication, and keep the values."""
        values, replications = yield from self._history.call_once(points, group)
        made = ~np.isnan(values)
        self._scattered.append((self._space.unit(points[made]), values[made], replications[made]))
        return values

    def noise_variance(self) -> float:
        """The variance of one call, apart from the noise that a replication's calls share."""
        table = self._tables[0]
        return float(table.typical_variance() / (table.stencils.contrasts[0] ** 2).sum())

    def refit(self) -> None:
        """Fit the model again, starting from the last fit."""
        data = self._training_data()
        if data.dof < Surrogate.fewest_rows(self._space.dim):
            return
        earlier = self.model.basis_functions if self.model else []
        self.model, misfit = fit_surrogate(data, earlier, self.noise_variance(), self._rng)
        self.residual_misfit, self.misfit = misfit, misfit if self.model.has_products else 0.0

    def _training_data(self) -> TrainingData:
        """The most replicated stencils, and as many of the latest points as there is room for."""
        # The model's own error limits what many replications of one point are worth.
        misfit, parts, first_group = np.clip(self.misfit, 0.03, 1), [], -1
        for table in self._tables:
            rows, size = table.usable(), table.stencils.size
            rows = rows[np.argsort(table.counts[rows], kind="stable")]
            rows = rows[-_MOST_ROWS // (3 * size * len(self._tables)) :]
            weights = 1 / (misfit + (1 - misfit) / table.counts[rows])
            units = self._space.unit(table.points[rows]).reshape(-1, self._space.dim)
            groups = np.repeat(first_group - rows, size)
            parts.append((units, table.means[rows].ravel(), np.repeat(weights, size), groups))
            first_group -= len(table.counts)
        kept = slice(sum(len(part[0]) for part in parts) - _MOST_ROWS, None)
        points, values, groups = (
            np.concatenate(x)[kept] for x in zip(*self._scattered, strict=True)
        )
        parts.insert(0, (points, values, np.ones(len(values)), groups))
        points, values, weights, groups = map(np.concatenate, zip(*parts, strict=True))
        return TrainingData(points, values, weights, groups if self._history.shares_noise else None)
