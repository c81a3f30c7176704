"""Expectation propagation: a normal approximation to a standard normal under constraints."""

from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats
from rayconvex.compiled import compiled_in_place
from rayconvex.estimators.tilting.truncation import moments

# Near-parallel constraints all ask for the same move, so whole steps would overshoot.
_DAMPING = 0.4
_MAX_ROUNDS = 100
_TOO_NARROW, _MAX_WIDENINGS = 0.85, 4


@dataclass(frozen=True)
class NormalApproximation:
    """Each constraint on a slack u is replaced by a site exp(shift u − precision u² / 2)."""

    precisions: Floats
    shifts: Floats
    #: The resulting normal vector is mean + rootᵀ⁻¹ y, for a standard normal y.
    mean: Floats
    root: Floats
    #: The slacks are then slack + rates @ y.
    slack: Floats
    rates: Floats

    @property
    def log_mass(self) -> float:
        """The log of the integral of the standard normal density times all the sites."""
        sites = self.slack @ (self.shifts - self.precisions * self.slack / 2)
        return float(sites - self.mean @ self.mean / 2 - np.log(np.diag(self.root)).sum())


def approximate(normals: Floats, margins: Floats, dof: float) -> NormalApproximation:
    """Fit the sites of margins + normals @ x ≥ 0.

    With finite `dof`, the first slack u is a chi variable, and so has the factor u^(dof − 1) too.
    """
    sites, mean = np.zeros((2, len(margins))), 0 * normals[0]
    for _ in range(_MAX_ROUNDS):
        fit = _normal_with(sites, normals, margins, mean)
        mean = fit.mean
        if _refit(fit.slack, np.einsum("ij,ij->i", fit.rates, fit.rates), dof, sites):
            break
    return _widened(fit, normals, margins, dof) if np.isfinite(dof) else fit


def _normal_with(
    sites: Floats, normals: Floats, margins: Floats, start: Floats
) -> NormalApproximation:
    """The normal that these precisions and shifts give. Its mean should be near `start`."""
    if not np.isfinite(sites).all():
        raise FloatingPointError("The sites have no limit.")
    # LAPACK is called directly, as SciPy's checks would take longer than a small fit.
    lapack, (precisions, shifts), mean = scipy.linalg.lapack, sites.copy(), start
    root, failed = lapack.dpotrf(np.eye(len(mean)) + (normals.T * precisions) @ normals, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The sites are too narrow for a normal approximation.")
    for _ in range(2):  # As corrections, which stay exact far out in the tail.
        gradient = (shifts - precisions * (margins + normals @ mean)) @ normals - mean
        mean = mean + lapack.dpotrs(root, gradient, lower=True)[0]
    rates = lapack.dtrtrs(root, normals.T, lower=True)[0].T
    return NormalApproximation(precisions, shifts, mean, root, margins + normals @ mean, rates)


def _widened(
    fit: NormalApproximation, normals: Floats, margins: Floats, dof: float
) -> NormalApproximation:
    """Undo the narrowing that comes of many near-parallel constraints, each counted in full.

    A t vector's constraints all pass through 0, so they leave its mean squared length as it was.
    A fit that is far short of that length would give weights with heavy tails.
    """

    def share(fit: NormalApproximation) -> float:
        spread = scipy.linalg.lapack.dtrtri(fit.root, lower=True)[0]
        return float(fit.mean @ fit.mean + (spread**2).sum()) / (len(fit.mean) - 1 + dof)

    if share(fit) >= _TOO_NARROW:
        return fit
    for _ in range(_MAX_WIDENINGS):
        if (reached := share(fit)) > 0.9:
            break
        sites = np.array([fit.precisions * reached, fit.shifts * np.sqrt(reached)])
        fit = _normal_with(sites, normals, margins, fit.mean)
    # Its spread is too small as well. This halves the sites' precisions about the same mean.
    sites = np.array([fit.precisions / 2, fit.shifts - fit.precisions * fit.slack / 2])
    return _normal_with(sites, normals, margins, fit.mean)


@compiled_in_place(lambda slack, *_: 6e-6 * len(slack))
def _refit(slack: Floats, variances: Floats, dof: float, sites: Floats) -> bool:
    """Move the sites' precisions and shifts, and say whether they were good enough before.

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
