"""Say where a pooled contrast fails: a region, a direction, and the simplex that carries most."""

from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.comparison import Comparison
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.pooling.design import PooledDesign
from rayconvex.pooling.scan import ContrastEstimate
from rayconvex.pooling.variance import NoisyFit

# The region leaves out this share of the evidence at each end of each input.
_TRIMMED = 0.025
# Points outside the contrast's own box count this much less in finding its direction.
_OUTSIDE = 1e-4


def pooled_comparison(design: PooledDesign, found: ContrastEstimate, fit: NoisyFit) -> Comparison:
    """The contrast as a comparison, without words.

    The contrast and its bounds are what was tested. The rest describes it, from the smooth `fit`.
    """
    shape, points, weights = design.question.shape, design.cone.points, found.weights
    rows, estimate = np.flatnonzero(weights), (found.excess, found.low, found.high)
    target = (fit.values - np.median(fit.values)) / (np.ptp(fit.values) or 1.0)

    inside = ((points >= points[rows].min(axis=0)) & (points <= points[rows].max(axis=0))).all(1)
    variances = np.where(inside, _OUTSIDE, 1.0)
    violation = design.solver(target, variances) * variances
    if violation @ weights <= 0:  # The smooth fit has the shape there.
        violation = weights
    # A fall lies between its high and low points, and a bend about its high ones.
    evidence = np.maximum(weights * violation, 0) * (weights > 0 if design.order == 2 else 1)
    if not evidence.any():
        evidence = np.abs(weights)

    corners, coefficients = _leading_inequality(design, weights, target).terms()
    used = coefficients[0] != 0
    simplex = Comparison.of(shape, points, corners[0, used], -coefficients[:, used], estimate)
    return replace(
        simplex,
        rows=tuple(rows.tolist()),
        coordinates=tuple(map(tuple, points[rows].tolist())),
        coefficients=(tuple((shape.sign * weights[rows]).tolist()),),
        region=tuple(_central_range(column, evidence) for column in points.T),
        direction=tuple(_direction(design, violation).tolist()),
    )


def _leading_inequality(design: PooledDesign, weights: Floats, values: Floats) -> Inequalities:
    """The one whose violation by `values`, times its point's weight in the contrast, is largest."""
    found = Inequalities.join([design.cone.fixed, design.cone.tightest_long(values)])
    excesses, shares = -found.slack(values), np.maximum(weights[found.points], 0)
    best = np.lexsort((excesses, shares > 0, np.maximum(excesses, 0) * shares))[-1]
    return found[best : best + 1]


def _central_range(values: Floats, weights: Floats) -> tuple[float, float]:
    low, high = np.quantile(
        values, [_TRIMMED, 1 - _TRIMMED], weights=weights, method="inverted_cdf"
    )
    return float(low), float(high)


def _direction(design: PooledDesign, violation: Floats) -> Floats:
    """The direction of most of the pairs or chords in a contrast, with a largest entry of 1."""
    scaled = design.scaled
    if design.order == 1:
        axis = -violation @ scaled
    else:
        spreads, axes = np.linalg.eigh((scaled.T * violation) @ scaled)
        axis = axes[:, np.abs(spreads).argmax()]
    direction = np.zeros(design.cone.points.shape[1])
    direction[design.inputs] = (
        np.where(np.abs(axis) > np.abs(axis).max() / 4, axis, 0) * design.units
    )
    return np.asarray(direction / (direction[np.abs(direction).argmax()] or 1.0) + 0.0)
