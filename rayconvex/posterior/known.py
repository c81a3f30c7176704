"""Known covariance, with a flat prior or the user's normal one."""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from rayconvex.arrays import EPSILON, Floats, as_finite
from rayconvex.errors import InputError
from rayconvex.notices import Notice
from rayconvex.posterior.belief import Belief, SampleMeans
from rayconvex.posterior.model import NoiseModel, refuse_large_matrix


class KnownNoise(NoiseModel):
    """A normal posterior. `covariance` is the paper's Γ, and the prior its (μ0, Λ0)."""

    name = "known"

    def __init__(
        self,
        size: int,
        resolution: float,
        covariance: ArrayLike,
        prior_mean: ArrayLike | None,
        prior_covariance: ArrayLike | None,
    ) -> None:
        super().__init__(size, resolution)
        self._noise = Belief(np.zeros(size), _factor(covariance, size, "covariance"), np.inf)
        self._prior = None
        if prior_mean is not None and prior_covariance is not None:
            self._prior = _Prior(prior_mean, prior_covariance, self._noise)
        elif prior_mean is not None or prior_covariance is not None:
            raise InputError("A prior needs prior_mean and prior_covariance. Give both or neither.")

    def why_not_ready(self) -> str | None:
        return None if self.replications else "There are no observations. Observe a replication."

    def evidence(self) -> SampleMeans:
        count, noise = self.replications, self._noise
        blur = float(self.rounding().max())
        if noise.width < self.size:  # The edge of the span comes from an eigendecomposition.
            blur = max(blur, 1e-12 * float(noise.scales.max()))
        means = Belief(self.moments.means, noise.factor / np.sqrt(count), np.inf, blur)
        return SampleMeans(means, count, count)

    def belief(self) -> Belief:
        flat = self.evidence().means
        return flat if self._prior is None else self._prior.update(flat, self.replications)

    def warnings(self) -> list[Notice]:
        if self.replications < 2:
            return []
        expected = self._noise.scales**2 + self.rounding() ** 2 + np.finfo(np.float64).tiny
        with np.errstate(over="ignore"):
            largest = (self.moments.squares / expected).max()
        surprise = scipy.special.chdtrc(self.replications - 1, largest)
        if surprise * self.size > 1e-6:
            return []
        return [Notice("covariance_too_small")]


class _Prior:
    """A normal prior, kept on axes that make it and the noise diagonal, so an update is O(r²)."""

    def __init__(self, mean: ArrayLike, covariance: ArrayLike, noise: Belief) -> None:
        size = len(noise.location)
        refuse_large_matrix(size, "A prior")
        self._mean = as_finite(mean, "prior_mean")
        if self._mean.shape not in ((), (size,)):
            raise InputError(
                f"prior_mean has shape {self._mean.shape}. Give {size} values, or one."
            )
        prior = _dense(_factor(covariance, size, "prior_covariance"))
        if prior.shape[1] < size:
            raise InputError(
                "prior_covariance is singular, so no data could move the prior in some direction. "
                "Give one that is positive definite."
            )
        whitened = np.linalg.solve(prior, _dense(noise.factor))
        turn, spreads, _ = np.linalg.svd(whitened, full_matrices=False)
        self._axes, self._duals = prior @ turn, np.linalg.solve(prior.T, turn)
        self._noise_ratios = spreads**2

    def update(self, flat: Belief, count: int) -> Belief:
        """The posterior after `count` replications, from the one under a `flat` prior."""
        shrinkage = self._noise_ratios / (count + self._noise_ratios)
        pull = self._axes @ (shrinkage * ((self._mean - flat.location) @ self._duals))
        return Belief(flat.location + pull, self._axes * np.sqrt(shrinkage), np.inf, flat.blur)


def _dense(factor: Floats) -> Floats:
    """A factor as a matrix with independent columns, also if it is stored as a diagonal."""
    return np.diag(factor)[:, factor > 0] if factor.ndim == 1 else factor


def _factor(covariance: ArrayLike, size: int, name: str) -> Floats:
    """A square root of a covariance given as (r, r), as (r,) variances or as one variance."""
    matrix = as_finite(covariance, name)
    if matrix.shape not in ((), (size,), (size, size)):
        raise InputError(
            f"{name} has shape {matrix.shape}. For {size} design points give a {size} × {size} "
            f"matrix, {size} variances or one variance."
        )
    variances = np.diag(matrix) if matrix.ndim == 2 else np.full(size, matrix)
    not_semidefinite = InputError(
        f"{name} is not positive semidefinite: it gives some combination of the points a negative "
        "variance. Correct it, or leave it out to have the covariance estimated."
    )
    if (variances < 0).any():
        raise not_semidefinite
    scales: Floats = np.sqrt(variances)
    if matrix.ndim < 2 or np.count_nonzero(matrix) == np.count_nonzero(variances):
        return scales
    if matrix[scales == 0].any():
        raise not_semidefinite
    divisors = np.where(scales > 0, scales, 1.0)
    correlation = matrix / divisors / divisors[:, None]
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise InputError(f"{name} is not symmetric. Give the whole matrix, not a factor of it.")
    levels, axes = np.linalg.eigh((correlation + correlation.T) / 2)
    if levels[0] < -1e-9 * levels[-1]:
        raise not_semidefinite
    kept = levels > 4 * size * EPSILON * levels[-1]
    factor: Floats = scales[:, None] * axes[:, kept] * np.sqrt(levels[kept])
    return factor
