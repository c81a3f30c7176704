"""Unknown covariance: the Jeffreys prior, and so a normal-inverse-Wishart posterior."""

from dataclasses import replace

import numpy as np
import scipy

from rayconvex.arrays import Bools, Floats
from rayconvex.notices import Notice
from rayconvex.posterior.belief import Belief, SampleMeans
from rayconvex.posterior.model import NoiseModel, refuse_large_matrix

# With each point scaled to unit variance, a direction with less spread than this has none.
_RANK_TOLERANCE = 1e-9


class CorrelatedNoise(NoiseModel):
    """A multivariate t with n − rank degrees of freedom, on the span of the data."""

    name = "correlated"

    def __init__(self, size: int, resolution: float) -> None:
        refuse_large_matrix(size, "The correlated noise model")
        super().__init__(size, resolution)
        # Upper triangular, with root.T @ root the scatter matrix (the paper's Ξ).
        self._root = np.zeros((size, size), order="F")
        self._evidence: SampleMeans | None = None

    def observe(self, values: Floats, present: Bools) -> None:
        deviations, jump = self.moments.add(values, present)
        rows = np.vstack([deviations, jump])
        # A QR update takes O(r²) for each row and, unlike Cholesky's, does not mind singularity.
        self._root = scipy.linalg.lapack.dtpqrt(0, min(self.size, 16), self._root, rows)[0]
        self.replications += len(values)
        self._evidence = None

    def why_not_ready(self) -> str | None:
        if self.replications > self.size:
            return None
        return (
            f"The correlated noise model needs {self.size + 1} replications for {self.size} "
            f"points, and has {self.replications}. Observe more, give the covariance, or use "
            'noise="pooled" or noise="independent", which need 2.'
        )

    def evidence(self) -> SampleMeans:
        if self._evidence is None:
            count = self.replications
            factor, blur = self._noise_factor()
            means = Belief(self.moments.means, factor / np.sqrt(count), count - 1.0, blur)
            self._evidence = SampleMeans(means, count, count)
        return self._evidence

    def belief(self) -> Belief:
        means = self.evidence().means
        dof = float(self.replications - means.rank)
        return replace(means, factor=means.factor * np.sqrt(means.dof / dof), dof=dof)

    def warnings(self) -> list[Notice]:
        rank = self.evidence().means.rank
        if rank in (0, self.size):
            return []
        return [Notice("singular_covariance", rank=rank, size=self.size)]

    def _noise_factor(self) -> tuple[Floats, float]:
        """A full-column-rank factor of the sample covariance, and a bound on its rounding error."""
        root, rounding = self._root / np.sqrt(self.replications - 1), self.rounding()
        # Never so small a scale that a point's rounding would pass for spread.
        scales = np.maximum(np.linalg.norm(root, axis=0), rounding / _RANK_TOLERANCE)
        scales[scales == 0] = np.finfo(np.float64).tiny
        unit, blur = root / scales, float(rounding.max())
        threshold = _RANK_TOLERANCE * np.sqrt(self.size)
        # An O(r²) estimate of the condition spares most studies the O(r³) decomposition.
        condition = scipy.linalg.lapack.dtrcon(unit)[0]
        if condition * np.abs(unit).sum(axis=0).max() > 10 * self.size * threshold:
            return root.T, blur
        _, spreads, axes = np.linalg.svd(unit)
        rank = int((spreads > threshold).sum())
        if rank == self.size:
            return root.T, blur
        factor = (axes * spreads[:, None] * scales).T
        lost = float(np.linalg.norm(factor[:, rank:], axis=1).max())
        return np.ascontiguousarray(factor[:, :rank]), max(blur, 4 * lost)
