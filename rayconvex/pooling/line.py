"""Exact least-squares fits of one input, in time that is about linear in the number of points."""

import numpy as np
import scipy

from rayconvex.arrays import Bools, Floats

# A kink is worth adding if the error's slope in it is above this share of the values' size.
_TOLERANCE = 1e-13


def increasing_contrast(x: Floats, target: Floats, variances: Floats) -> Floats:
    """(target − fit) / variances at rising `x`, for the weighted least-squares increasing fit."""
    fit = scipy.optimize.isotonic_regression(target, weights=1 / variances).x
    multipliers = _without_rounding(np.cumsum((target - fit) / variances)[:-1])
    return np.diff(multipliers, prepend=0.0, append=0.0)


def convex_contrast(x: Floats, target: Floats, variances: Floats) -> Floats:
    """The same for the convex fit."""
    residuals = (target - _convex_fit(x, target, 1 / variances)) / variances
    multipliers = _without_rounding(-_kink_gains(x, residuals))
    multipliers[-1] = 0.0
    return -np.diff(np.diff(multipliers) / np.diff(x), prepend=0.0, append=0.0)


#: By the name of a base shape. Each takes rising `x`, the target and the variances.
LINE_SOLVERS = {"convex": convex_contrast, "increasing": increasing_contrast}


def unimodal_fit(values: Floats, weights: Floats) -> Floats:
    """The weighted least-squares fit that falls and then rises, by trying every turning point."""

    def turning_at(turn: int) -> Floats:
        isotonic = scipy.optimize.isotonic_regression
        falling = isotonic(values[:turn], weights=weights[:turn], increasing=False).x
        return np.append(falling, isotonic(values[turn:], weights=weights[turn:]).x)

    return min(map(turning_at, range(1, len(values))), key=lambda f: weights @ (values - f) ** 2)


def _without_rounding(multipliers: Floats) -> Floats:
    """Multipliers of at least 0, from which a contrast is valid whatever the rounding was."""
    return np.where(multipliers > 1e-12 * np.abs(multipliers).max(), multipliers, 0.0)


def _convex_fit(x: Floats, values: Floats, weights: Floats) -> Floats:
    """The convex vector at rising `x` that is nearest to `values` in weighted least squares.

    This is support reduction (Groeneboom, Jongbloed and Wellner): the fit is a linear spline, which
    gains the best knot in each of its segments and loses those where it would bend downwards.
    """
    knots = np.zeros(len(x), bool)
    knots[[0, -1]] = True
    fit = _spline(x, values, weights, knots)
    tolerance = _TOLERANCE * (x[-1] - x[0]) * (weights @ np.abs(values))
    error = np.inf
    while (reached := float(weights @ (values - fit) ** 2)) < error:
        error, gains = reached, _kink_gains(x, weights * (values - fit))
        starts = np.flatnonzero(knots)[:-1]
        best = np.repeat(np.maximum.reduceat(gains, starts), np.diff(starts, append=len(x)))
        joining = (gains == best) & (gains > tolerance) & ~knots
        if not joining.any():
            break
        knots |= joining
        fit = _move_towards_spline(x, values, weights, knots, fit, joining)
    return fit


def _kink_gains(x: Floats, weights: Floats) -> Floats:
    """For each t in rising `x`, the sum of weights × max(t − x, 0)."""
    return np.append(0.0, np.cumsum(np.cumsum(weights)[:-1] * np.diff(x)))


def _move_towards_spline(
    x: Floats, values: Floats, weights: Floats, knots: Bools, fit: Floats, joining: Bools
) -> Floats:
    """The best spline on `knots`, less those that a convex path from `fit` to it must drop.

    `knots` is updated in place. `joining` are those at which `fit` is still straight.
    """
    kinks = np.zeros(len(x))
    kinks[knots] = np.maximum(_kinks(x[knots], fit[knots]), 0.0)
    kinks[joining] = 0.0
    while True:
        spline, rows = _spline(x, values, weights, knots), np.flatnonzero(knots)
        wanted = _kinks(x[rows], spline[rows])
        concave = wanted < 0
        if not concave.any():
            return spline
        steps = kinks[rows[concave]] / (kinks[rows[concave]] - wanted[concave])
        kinks[rows] = np.maximum(kinks[rows] + steps.min() * (wanted - kinks[rows]), 0.0)
        knots[rows[concave][steps == steps.min()]] = False


def _kinks(x: Floats, heights: Floats) -> Floats:
    """The change of slope at each knot, with 0 at the two ends."""
    slopes, kinks = (heights[1:] - heights[:-1]) / (x[1:] - x[:-1]), np.zeros(len(x))
    kinks[1:-1] = slopes[1:] - slopes[:-1]
    return kinks


def _spline(x: Floats, values: Floats, weights: Floats, knots: Bools) -> Floats:
    """The least-squares linear spline with these knots, whose equations are tridiagonal."""
    places, segment = x[knots], knots.cumsum() - 1
    segment[-1] -= 1
    right = (x - places[segment]) / (places[segment + 1] - places[segment])
    left, size = 1 - right, len(places)

    def totals(at_start: Floats, at_end: Floats) -> Floats:
        starts = np.bincount(segment, weights * at_start, size)
        return np.asarray(starts + np.bincount(segment + 1, weights * at_end, size))

    beside = np.bincount(segment, weights * left * right)
    heights = scipy.linalg.lapack.dptsv(
        totals(left * left, right * right), beside, totals(left * values, right * values)
    )[2]
    return np.asarray(left * heights[segment] + right * heights[segment + 1])
