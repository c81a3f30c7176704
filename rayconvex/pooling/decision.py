"""The result of one look, from the pooled test alone or together with the single inequalities."""

from dataclasses import replace

import numpy as np
import scipy

from rayconvex.notices import Notice
from rayconvex.pooling.data import PointData
from rayconvex.pooling.design import PooledDesign
from rayconvex.pooling.scan import Scan
from rayconvex.pooling.variance import NoisyFit, fit_with_noise
from rayconvex.pooling.witness import pooled_comparison
from rayconvex.results import UNDECIDED, Result
from rayconvex.wording.pooling import worded

#: With fewer tested points, pooling gains too little to be worth a share of alpha.
FEWEST_TESTED = 6
#: The share of alpha that the single inequalities keep, where both tests can refute.
SINGLE_SHARE = 1 / 3
# Values look exact if they scatter about a smooth fit by less than this share of their range.
_EXACT = 1e-5
# A stated variance is doubted if the values vary this many times more, beyond chance.
_UNDERSTATED, _UNLIKELY = 2.0, 1e-3


def without_replicates(design: PooledDesign, data: PointData, scan: Scan) -> Result:
    """The result if the noise is known only from residuals, so that nothing can show the shape."""
    alpha = design.question.alpha
    if scan.p_value <= alpha:
        return _refuted(design, scan, alpha, scan.p_value)
    deviations = np.sqrt(np.quantile(scan.smooth.variances, [0.1, 0.9]))
    reason = Notice(
        "shape_not_shown",
        shape=design.question.shape.name,
        deviations=deviations,
        largest=scan.broadest(alpha).high,
        as_they_stand=_has_shape(design, data),
    )
    return Result(
        question=design.question,
        label=UNDECIDED,
        assumes=scan.assumes,
        sequential=False,
        waiting=reason,
        p_value=scan.p_value,
    )


def with_single_inequalities(design: PooledDesign, data: PointData, single: Result) -> Result:
    """Add the pooled test to `single`, whose refutation had only `SINGLE_SHARE` of alpha.

    The shape is refuted if either test does so within its share, so the chance of a false alarm is
    at most alpha in all. The `p_value` is that of the pooled test alone, over its share.
    """
    if single.outcome == "holds":  # No contrast can be positive.
        return single
    scan, alpha = Scan(design, data), design.question.alpha
    if scan.assumes == "normal" and single.assumes != "normal":
        return single
    p_value, doubts = scan.p_value / (1 - SINGLE_SHARE), _understated_noise(data, scan.smooth)
    if single.witness or p_value > alpha:
        return replace(single, p_value=p_value, notices=(*single.notices, *doubts))
    pooled = _refuted(design, scan, alpha * (1 - SINGLE_SHARE), p_value)
    return replace(pooled, notices=tuple(doubts))


def looks_exact(design: PooledDesign, data: PointData) -> bool:
    """Whether the values have the shape just as they stand, and show no trace of noise.

    That is, they lie on a smooth curve or on a few planes. Counts can do so by chance, so the
    values must also be many different numbers.
    """
    cone, means = design.cone, data.means
    if data.has_noise or len(np.unique(means)) < len(means) / 4 or not _has_shape(design, data):
        return False
    ties = np.abs(cone.fixed.slack(means)) <= cone.tolerance(means, data.resolution)
    if design.order == 2 and ties.sum() >= max(FEWEST_TESTED, len(ties) / 4):
        return True
    fit = fit_with_noise(design.smoother, data, np.arange(len(means)))
    return bool(np.median(np.abs(fit.residuals)) <= _EXACT * np.ptp(means))


def _refuted(design: PooledDesign, scan: Scan, level: float, p_value: float) -> Result:
    question = design.question
    witness = pooled_comparison(design, scan.strongest(level), scan.smooth)
    return Result(
        question=question,
        label=f"not {question.shape.title}",
        assumes=scan.assumes,
        sequential=False,
        witness=worded(witness, question),
        p_value=p_value,
    )


def _has_shape(design: PooledDesign, data: PointData) -> bool:
    return bool(design.cone.contains_within(np.array([data.means]), data.resolution)[0])


def _understated_noise(data: PointData, fit: NoisyFit) -> list[Notice]:
    """A notice if the values scatter far more than the deviation that the user gave allows."""
    if data.known_variances is None or not (data.known_variances > 0).all():
        return []
    # By medians, which the misfit at a few points does not move.
    medians = scipy.special.chdtri(fit.dof, 0.5) / fit.dof * data.known_variances * data.counts
    ratios = fit.squares / medians
    chance = scipy.special.bdtrc((ratios > 1).sum() - 1, len(ratios), 0.5)
    if np.median(ratios) > _UNDERSTATED and chance < _UNLIKELY:
        return [Notice("noise_sd_too_small", factor=np.sqrt(np.median(ratios)))]
    return []
