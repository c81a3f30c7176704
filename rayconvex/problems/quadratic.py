"""The paper's test functions ‖x‖², −‖x‖² and 0, with its normal noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.designs import MAX_POINTS
from rayconvex.geometry.domain import Domain
from rayconvex.problems.base import Problem
from rayconvex.problems.settings_reader import SettingsReader
from rayconvex.streams import Purpose, stream

CURVATURES = {"convex": 1.0, "concave": -1.0, "linear": 0.0}
KEYS = ("kind", "dim", "radius", "variance", "relative_variance", "correlation")
_KERNEL_ERROR = 1e-10


class Quadratic(Problem):
    """f on [−radius, radius]^dim, with noise of variance `variance` + `relative_variance` f².

    The noise at two different points has correlation `correlation` × exp(−distance² / 2).
    """

    common = False
    normal = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        given = SettingsReader(settings, KEYS)
        self.name = settings["kind"]
        self._dim = given.count("dim", 1, MAX_POINTS)
        radius, variance, relative_variance, correlation = _paper_settings(self.name, self._dim)
        if given.get("variance") is not None or given.get("relative_variance") is not None:
            variance = relative_variance = 0.0  # A noise level replaces the paper's, whole.
        self._radius = given.amount("radius", radius)
        if self._radius == 0:
            raise given.refusal("radius", "a positive number")
        self._variance = given.amount("variance", variance)
        self._relative_variance = given.amount("relative_variance", relative_variance)
        self._correlation = given.amount("correlation", correlation, 1)
        self.domain = Domain.box([[-self._radius, self._radius]] * self._dim)
        self._factored: tuple[Floats, Floats] | None = None

    def identity(self) -> dict[str, Any]:
        values = self._dim, self._radius, self._variance, self._relative_variance, self._correlation
        return dict(zip(KEYS, (self.name, *values), strict=True))

    def covariance(self, points: Floats) -> Floats:
        variances = self._variances(self._means(points))
        if not self._correlation:
            return variances
        deviations = np.sqrt(variances)
        covariance = _kernel(points, points)
        covariance *= self._correlation * deviations
        covariance *= deviations[:, None]
        np.fill_diagonal(covariance, variances)
        return covariance

    def simulate(self, points: Floats, seed: int, replication: int, rows: range) -> Floats:
        rng = stream(seed, Purpose.SIMULATION, replication)
        noise = np.sqrt(1 - self._correlation) * rng.standard_normal(len(points))
        if self._correlation:
            if self._factored is None or not np.array_equal(self._factored[0], points):
                self._factored = points.copy(), _kernel_factor(points)
            factor = self._factored[1]
            # Unlike BLAS, einsum sums in an order that no thread count changes.
            shared = np.einsum("k,kr->r", rng.standard_normal(len(factor)), factor)
            noise += np.sqrt(self._correlation) * shared
        means = self._means(points)
        values: Floats = (means + np.sqrt(self._variances(means)) * noise)[rows.start : rows.stop]
        return values

    def _means(self, points: Floats) -> Floats:
        means: Floats = CURVATURES[self.name] * np.square(points).sum(axis=1)
        return means

    def _variances(self, means: Floats) -> Floats:
        return self._variance + self._relative_variance * means**2


def _paper_settings(kind: str, dim: int) -> tuple[float, float, float, float]:
    """The radius, variance, relative variance and correlation of the paper's experiments."""
    if kind == "concave":
        return 1.0, dim**2 / 4, 0.0, 0.0
    if kind == "linear":
        return 1.0, 1e-4, 0.0, 0.0
    # The paper has only d = 1 and d = 30. The latter's noise grows with f, so it suits any d.
    return (1.0, 0.01, 0.0, 0.01) if dim == 1 else (10.0, 0.0, 0.04, 0.01)


def _kernel(left: Floats, right: Floats) -> Floats:
    exponents: Floats
    if len(left) == 1:  # Simulating need not wait for SciPy. The sums run in the same order.
        exponents = np.square(right - left).cumsum(axis=1)[None, :, -1].copy()
    else:
        from scipy.spatial.distance import cdist

        exponents = cdist(left, right, "sqeuclidean")
    exponents *= -0.5
    return np.exp(exponents, out=exponents)


def _kernel_factor(points: Floats) -> Floats:
    """Return a (k, r) matrix F whose FᵀF is the kernel, by pivoted Cholesky.

    Close points make k small: about 10 for 10,000 points on a line, with no (r, r) matrix built.
    """
    if len(points) == 1:  # As a search asks.
        return np.ones((1, 1))
    left_over = np.ones(len(points))
    factor = np.empty((16, len(points)))
    rank = 0
    while (largest := left_over.max()) > _KERNEL_ERROR:
        # Not the very largest: on a grid, rounding would break its ties differently by machine.
        pivot = int(np.argmax(left_over > 0.7 * largest))
        if rank == len(factor):
            factor = np.concatenate([factor, np.empty_like(factor[: len(points) - rank])])
        explained = np.einsum("k,kr->r", factor[:rank, pivot], factor[:rank])
        factor[rank] = (_kernel(points[[pivot]], points)[0] - explained) / np.sqrt(left_over[pivot])
        left_over -= factor[rank] ** 2
        left_over[pivot] = 0.0
        rank += 1
    return factor[:rank]
