"""Expectation propagation: a normal approximation to a standard normal under constraints."""

from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.compiled import compiled_in_place
from rayconvex.estimators.tilting.truncation import moments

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
    # LAPACK is called directly, as SciPy's checks would take longer than a small fit.
    lapack, identity = scipy.linalg.lapack, np.eye(normals.shape[1])
    sites, mean, slack = np.zeros((2, len(margins))), 0 * normals[0], margins
    for _ in range(_MOST_ROUNDS):
        precisions, pulls = sites.copy()
        root, failed = lapack.dpotrf(identity + (normals.T * precisions) @ normals, lower=True)
        if failed:
            raise np.linalg.LinAlgError("The sites are too narrow for a normal approximation.")
        for _ in range(2):  # As corrections, which stay exact far out in the tail.
            gradient = (pulls - precisions * slack) @ normals - mean
            mean = mean + lapack.dpotrs(root, gradient, lower=True)[0]
            slack = margins + normals @ mean
        rates = lapack.dtrtrs(root, normals.T, lower=True)[0].T
        settled = _refit(slack, np.einsum("ij,ij->i", rates, rates), dof, sites)
        if not np.isfinite(sites).all():
            raise FloatingPointError("The sites have no limit.")
        if settled:
            break
    return Approximation(precisions, pulls, mean, root, slack, rates)


@compiled_in_place(lambda slack, *_: 6e-6 * len(slack))
def _refit(slack: Floats, variances: Floats, dof: float, sites: Floats) -> bool:
    """Move the sites' precisions and pulls, and say whether they were good enough before.

    Each site is swapped for its true constraint, and matched to the mean and variance that result.
    """
    settled = True
    for k in range(len(slack)):
        others = max(1 / variances[k] - sites[0, k], 1e-12 / variances[k])
        drift = slack[k] / variances[k] - sites[1, k]
        if k == 0 and dof < np.inf:  # By Laplace's method, which is exact for a gamma.
            mean = 2 * dof / (np.sqrt(drift * drift + 4 * dof * others) - drift)
            matched = others + dof / (mean * mean)
        else:
            _, excess, shrinkage = moments(-drift / np.sqrt(others))
            mean, matched = excess / np.sqrt(others), others / shrinkage
        if abs(mean - slack[k]) > 0.05 * np.sqrt(variances[k]):
            settled = False
        sites[0, k] += _DAMPING * (max(matched - others, 0.0) - sites[0, k])
        sites[1, k] += _DAMPING * (mean * matched - drift - sites[1, k])
    return settled
