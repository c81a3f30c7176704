"""Independent noise, with a variance for each point."""

import numpy as np

from rayconvex.notices import Notice
from rayconvex.posterior.belief import Belief, SampleMeans
from rayconvex.posterior.model import NoiseModel


class IndependentNoise(NoiseModel):
    """Independent t variables, each with n_i − 1 degrees of freedom."""

    name = "independent"
    allows_missing = allows_cells = True

    def why_not_ready(self) -> str | None:
        short = int((self.moments.counts < 2).sum())
        if not short:
            return None
        return (
            f"The independent noise model needs 2 observations at every point, and {short} of "
            f'{self.size} points have fewer. Observe more, or use noise="pooled".'
        )

    def evidence(self) -> SampleMeans:
        counts, rounding = self.moments.counts, self.rounding()
        spreads = np.sqrt(self.moments.squares / (counts - 1))
        errors = np.where(spreads > rounding, spreads, 0.0) / np.sqrt(counts)
        means = Belief(self.moments.means, errors, counts - 1, float(rounding.max()))
        return SampleMeans(means, counts.min(), counts.max())

    def warnings(self) -> list[Notice]:
        exact = self.size - self.evidence().means.rank
        if exact in (0, self.size):
            return []
        return [Notice("points_taken_as_exact", count=exact, size=self.size)]
