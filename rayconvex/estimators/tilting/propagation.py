"""Expectation propagation: a normal approximation to a standard normal under constraints."""

from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.estimators.tilting.minimax import truncated

# Near-parallel constraints all ask for the same move, so whole steps would overshoot.
_DAMPING = 0.4
_MOST_ROUNDS = 100


@dataclass(frozen=True)
class Approximation:
    """Each constraint on a slack u is replaced by a site exp(pull u − precision u² / 2)."""

    precisions: Floats
    pulls: Floats
    #: The resulting normal vector is mean + rootᵀ⁻¹ y, for a standard normal y.
    mean: Floats
    root: Floats
    #: The slacks are then slack + rates @ y.
    slack: Floats
    rates: Floats

    @property
    def log_mass(self) -> float:
        """The log of the integral of the standard normal density times all the sites."""
        sites = self.slack @ (self.pulls - self.precisions * self.slack / 2)
        return float(sites - self.mean @ self.mean / 2 - np.log(np.diag(self.root)).sum())


def approximate(normals: Floats, margins: Floats, dof: float) -> Approximation:
    """Fit the sites of margins + normals @ x ≥ 0.

    With finite `dof`, the first slack u is a chi variable, and so has the factor u^(dof − 1) too.
    """
    precisions, pulls, mean = np.zeros(len(margins)), np.zeros(len(margins)), 0 * normals[0]
    for _ in range(_MOST_ROUNDS):
        precision = np.eye(len(mean)) + (normals.T * precisions) @ normals
        root = scipy.linalg.cholesky(precision, lower=True, check_finite=False)
        for _ in range(2):  # As corrections, which stay exact far out in the tail.
            gradient = (pulls - precisions * (margins + normals @ mean)) @ normals - mean
            mean = mean + scipy.linalg.cho_solve((root, True), gradient, check_finite=False)
        rates = scipy.linalg.solve_triangular(root, normals.T, lower=True, check_finite=False).T
        slack, variances = margins + normals @ mean, (rates**2).sum(axis=1)
        fit = Approximation(precisions, pulls, mean, root, slack, rates)

        # Swap each site for its true constraint, and match the mean and variance that result.
        others = np.maximum(1 / variances - precisions, 1e-12 / variances)
        drift = slack / variances - pulls
        _, excess, shrinkage = truncated(-drift / np.sqrt(others))
        means, matched = excess / np.sqrt(others), others / shrinkage
        if np.isfinite(dof):  # By Laplace's method, which is exact for a gamma.
            means[0] = 2 * dof / (np.sqrt(drift[0] ** 2 + 4 * dof * others[0]) - drift[0])
            matched[0] = others[0] + dof / means[0] ** 2
        if not (np.abs(means - slack) > 0.05 * np.sqrt(variances)).any():
            break
        precisions = precisions + _DAMPING * (np.maximum(matched - others, 0) - precisions)
        pulls = pulls + _DAMPING * (means * matched - drift - pulls)
    return fit
