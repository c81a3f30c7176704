"""Split values into their least-squares fit with a shape and the contrast that is left."""

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.compiled import compiled_in_place
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities

# Rounds of new inequalities, and sweeps over them in each round. A rough contrast has about 99% of
# the best one's power.
_ROUGH, _FINE = (10, 20), (80, 200)
_OVER_RELAXATION = 1.6
# Up to this many points, an active-set solver finishes the fit exactly.
_MAX_EXACT_POINTS, _ROUNDS_BEFORE_EXACT = 600, 20
# A violation below this share of the largest value is rounding.
_TOLERANCE = 1e-10


def best_contrast(cone: Cone, target: Floats, variances: Floats, exact: bool = False) -> Floats:
    """The contrast with most power against `target`, for noise of these variances.

    It is (target − fit) / variances, for the weighted least-squares fit in the cone. That is a sum
    of the cone's inequalities with multipliers of at least 0, which column generation finds: add
    the inequalities that the fit violates, and improve the multipliers. Every iterate is such a
    sum, so a contrast is valid however early this stops.
    """
    rounds, sweeps = _FINE if exact else _ROUGH
    fit, tolerance = target.copy(), _TOLERANCE * float(np.abs(target).max())
    active, multipliers = cone.fixed[:0], np.zeros(0)
    for done in range(rounds):
        found = Inequalities.join([cone.listed, cone.tightest_long(fit)])
        found = found[found.slack(fit) < -tolerance]
        # The fit is the best one once it has the shape, and every active inequality is tight.
        if not len(found) and active.slack(fit).max(initial=0.0) <= tolerance:
            break
        active = Inequalities.join([active, found])
        multipliers = np.append(multipliers, np.zeros(len(found)))
        if done >= _ROUNDS_BEFORE_EXACT and len(target) <= _MAX_EXACT_POINTS:
            scales = np.sqrt(variances)
            columns = -active.normals(scales).T
            multipliers = scipy.optimize.nnls(columns, target / scales, maxiter=50 * len(active))[0]
            fit = target - scales * (columns @ multipliers)
        else:
            _sweep(*active.terms(), variances, sweeps, multipliers, fit, np.empty(len(active)))
        active, multipliers = active[multipliers > 0], multipliers[multipliers > 0]
    rows, coefficients = active.terms()
    terms = -coefficients * multipliers[:, None]
    return np.asarray(np.bincount(rows.ravel(), terms.ravel(), len(target)), float)


@compiled_in_place(lambda rows, _, __, sweeps, *___: 1e-6 * rows.size * sweeps)
def _sweep(
    rows: Ints,
    coefficients: Floats,
    variances: Floats,
    sweeps: int,
    multipliers: Floats,
    fit: Floats,
    rates: Floats,
) -> None:
    """Hildreth's method: improve one multiplier after another, and move `fit` with them."""
    for k in range(len(rows)):
        norm = 0.0
        for j in range(rows.shape[1]):
            norm += coefficients[k, j] ** 2 * variances[rows[k, j]]
        rates[k] = _OVER_RELAXATION / norm
    for _ in range(sweeps):
        for k in range(len(rows)):
            excess = 0.0
            for j in range(rows.shape[1]):
                excess -= coefficients[k, j] * fit[rows[k, j]]
            step = max(rates[k] * excess, -multipliers[k])
            multipliers[k] += step
            for j in range(rows.shape[1]):
                fit[rows[k, j]] += step * coefficients[k, j] * variances[rows[k, j]]
