"""The result of one look, from the pooled test alone or together with the single inequalities."""

from dataclasses import replace
from functools import cached_property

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
# With this many values at each point, the single inequalities check their own assumptions.
_ENOUGH_REPLICATES = 10
# Values look exact if they scatter about a smooth fit by less than this share of their range.
_EXACT = 1e-5
# A stated variance is doubted if the values vary this many times more, beyond chance.
_UNDERSTATED, _UNLIKELY = 2.0, 1e-3


def without_replicates(design: PooledDesign, data: PointData, scan: Scan) -> Result:
    """The result if the noise is known only from residuals, so that nothing can show the shape."""
    alpha = design.question.alpha
    if scan.p_value <= alpha:
        return replace(_refuted(design, scan, alpha), p_value=scan.p_value)
    if not np.ptp(data.means) and not data.has_noise:
        reason = Notice("no_variation")
    else:
        reason = _why_not_shown(design, data, scan)
    return Result(
        question=design.question,
        label=UNDECIDED,
        assumes=scan.assumes,
        sequential=False,
        waiting=reason,
        p_value=scan.p_value,
    )


class JointTest:
    """The pooled test together with the single inequalities, under one alpha.

    The shape is refuted if either does so within its share, so the chance of a false alarm is at
    most alpha in all.

    Args:
        single: The single inequalities' result, whose refutation had only `SINGLE_SHARE` of alpha.
        noise_guessed: Whether the noise model was chosen for the user. With few replicates it
            cannot be checked, and one of many points is likely to be an outlier or noisier than
            the rest. A single witness must then also stand out from the noise in its own place.
    """

    def __init__(
        self, design: PooledDesign, data: PointData, single: Result, noise_guessed: bool
    ) -> None:
        self._design, self._data, self._single = design, data, single
        self._corroborate = noise_guessed and data.counts.min() < _ENOUGH_REPLICATES

    def result(self) -> Result:
        """The result, without its p-value."""
        single, alpha = self._single, self._design.question.alpha
        if single.outcome == "holds":  # No contrast can be positive.
            return single
        notices = _understated_noise(self._data, self._scan.smooth)
        if single.witness and self._single_floor > alpha * SINGLE_SHARE:
            single = _uncorroborated(single, _ENOUGH_REPLICATES - int(self._data.counts.min()))
        if single.witness or self._pooled_p_value > alpha * (1 - SINGLE_SHARE):
            return replace(single, notices=(*single.notices, *notices))
        return replace(
            _refuted(self._design, self._scan, alpha * (1 - SINGLE_SHARE)), notices=notices
        )

    def p_value(self, single_p_value: float) -> float:
        """The least alpha that refutes the shape, given that of the single inequalities alone."""
        if self._single.outcome == "holds":
            return 1.0
        single = max(single_p_value, self._single_floor) / SINGLE_SHARE
        return min(single, self._pooled_p_value / (1 - SINGLE_SHARE), 1.0)

    @cached_property
    def _scan(self) -> Scan:
        return Scan(self._design, self._data)

    @property
    def _pooled_p_value(self) -> float:
        """It is 1 if the test would assume normal noise, and the single inequalities do not."""
        usable = self._scan.assumes != "normal" or self._single.assumes == "normal"
        return self._scan.p_value if usable else 1.0

    @cached_property
    def _single_floor(self) -> float:
        """The least level at which a single witness counts."""
        return self._scan.single_p_value() if self._corroborate else 0.0


def looks_exact(design: PooledDesign, data: PointData) -> bool:
    """Whether the values have the shape just as they stand, and show no trace of noise.

    That is, they lie on a smooth curve or on a few planes. Counts can do so by chance, so the
    values must also be many different numbers.
    """
    cone, means = design.cone, data.means
    if not data.has_noise and not np.ptp(means):
        return abs(means[0]) not in (0, 1)  # Those may be the outcomes of a rare event.
    if data.has_noise or len(np.unique(means)) < len(means) / 4 or not _has_shape(design, data):
        return False
    ties = np.abs(cone.fixed.slack(means)) <= cone.tolerance(means, data.resolution)
    if design.order == 2 and ties.sum() >= max(FEWEST_TESTED, len(ties) / 4):
        return True
    fit = fit_with_noise(design.smoother, data, np.arange(len(means)))
    return bool(np.median(np.abs(fit.residuals)) <= _EXACT * np.ptp(means))


def _refuted(design: PooledDesign, scan: Scan, level: float) -> Result:
    question = design.question
    witness = pooled_comparison(design, scan.strongest(level), scan.smooth)
    return Result(
        question=question,
        label=f"not {question.shape.title}",
        assumes=scan.assumes,
        sequential=False,
        witness=worded(witness, question),
    )


def _why_not_shown(design: PooledDesign, data: PointData, scan: Scan) -> Notice:
    """The noise that was measured, and the largest overall violation that is not ruled out."""
    deviations = np.sqrt(np.quantile(scan.smooth.variances, [0.1, 0.9]))
    return Notice(
        "shape_not_shown",
        shape=design.question.shape.name,
        deviations=deviations,
        largest=scan.broadest(design.question.alpha).high,
        as_they_stand=_has_shape(design, data),
    )


def _uncorroborated(single: Result, more_replications: int) -> Result:
    """The result with its witness as a doubt."""
    assert single.witness is not None
    return replace(
        single,
        label=UNDECIDED,
        witness=None,
        doubts=(single.witness,),
        doubt_count=1,
        waiting=Notice("witness_may_be_noise"),
        more_replications=more_replications,
        survives_skew=None,
        replications_for_skew=None,
    )


def _has_shape(design: PooledDesign, data: PointData) -> bool:
    return bool(design.cone.contains_within(np.array([data.means]), data.resolution)[0])


def _understated_noise(data: PointData, fit: NoisyFit) -> tuple[Notice, ...]:
    """A notice if the values scatter far more than the deviation that the user gave allows."""
    if data.known_variances is None or not (data.known_variances > 0).all():
        return ()
    # By medians, which the misfit at a few points does not move.
    medians = scipy.special.chdtri(fit.dof, 0.5) / fit.dof * data.known_variances * data.counts
    ratios = fit.squares / medians
    chance = scipy.special.bdtrc((ratios > 1).sum() - 1, len(ratios), 0.5)
    if np.median(ratios) > _UNDERSTATED and chance < _UNLIKELY:
        return (Notice("noise_sd_too_small", factor=np.sqrt(np.median(ratios))),)
    return ()
