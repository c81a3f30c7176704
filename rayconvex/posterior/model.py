"""What the noise models share."""

from abc import ABC, abstractmethod

import numpy as np

from rayconvex.arrays import EPSILON, Bools, Floats, Ints
from rayconvex.errors import InputError
from rayconvex.notices import Notice
from rayconvex.posterior.belief import Belief, SampleMeans
from rayconvex.posterior.moments import Moments

# An r × r matrix past this takes hundreds of megabytes, and seconds to factor.
MAX_DENSE_POINTS = 3_000


class NoiseModel(ABC):
    """Gathers replications, and gives the posterior of the true values."""

    name: str
    #: A model that allows cells takes no account of which values share a replication.
    allows_missing = allows_cells = False

    def __init__(self, size: int, resolution: float) -> None:
        self.size = size
        self.replications = 0
        self.moments = Moments(size)
        self._resolution = resolution

    def observe(self, values: Floats, present: Bools) -> None:
        """Add (s, r) checked values, which are 0 where not `present`."""
        self.moments.add(values, present)
        self.replications += len(values)

    def observe_cells(self, points: Ints, values: Floats) -> None:
        """Add checked values[k] at points[k], in a model that needs only each point's moments."""
        self._require_cells()
        self.moments.add_cells(points, values)
        self.replications = int(self.moments.counts.max())

    def observe_summaries(self, means: Floats, deviations: Floats, counts: Floats) -> None:
        """The same for each point's checked mean, standard deviation and count."""
        self._require_cells()
        self.moments.add_summaries(means, deviations, counts)
        self.replications = int(self.moments.counts.max())

    def _require_cells(self) -> None:
        if not self.allows_cells:
            raise InputError(
                f"The {self.name} noise model links the values of a replication, so it needs whole "
                'rows. Use noise="independent", or noise="pooled" with paired=False.'
            )

    @abstractmethod
    def why_not_ready(self) -> str | None:
        """Why there is no posterior yet, with the remedy; None once there is one."""

    @abstractmethod
    def evidence(self) -> SampleMeans:
        """The sample means, with the distribution of their error."""

    def belief(self) -> Belief:
        """The posterior: under a flat prior, the error's distribution about the means."""
        return self.evidence().means

    def warnings(self) -> list[Notice]:
        """Signs in the observations that this model does not fit them."""
        return []

    def constant_points(self) -> Bools:
        """Which points have repeated values that have never varied."""
        moments = self.moments
        limit = self.rounding() ** 2 * (moments.counts - 1)
        still: Bools = (moments.counts > 1) & (moments.squares <= limit)
        return still

    def rounding(self) -> Floats:
        """For each point, the variation that rounding alone could explain."""
        moments = self.moments
        noise = float(np.sqrt((moments.squares / np.maximum(moments.counts - 1, 1)).max()))
        # Rounding that is not far below the noise is part of the noise, not an excuse.
        stated = min(self._resolution, 1e-4 * noise) if noise else self._resolution
        return np.maximum(2 * EPSILON * moments.magnitudes, stated)


def refuse_large_matrix(size: int, cause: str) -> None:
    """Raise InputError if `cause`, a phrase, would need a dense matrix of too many points."""
    if size > MAX_DENSE_POINTS:
        raise InputError(
            f"{cause} needs an r × r matrix, and r = {size:,} is past the limit of "
            f"{MAX_DENSE_POINTS:,}. Use fewer points, or the independent noise model."
        )
