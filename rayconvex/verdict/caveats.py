"""The notices that go with a verdict: what makes it less reliable, or narrower than it seems."""

from collections.abc import Iterator

import numpy as np

from rayconvex.geometry.offset import offset_hides_shape
from rayconvex.notices import Notice
from rayconvex.posterior.model import NoiseModel
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.margins import ExactMargins
from rayconvex.verdict.noise_profile import NoiseProfile
from rayconvex.verdict.stored_values import ObservedNoise

#: Residuals are plainly not normal if normal ones would look so with less than this probability.
NORMALITY_LEVEL = 1e-3
# Lognormal noise with σ = 1 seldom reaches these, and with σ = 2 usually does.
_HEAVY_KURTOSIS, _HEAVY_OUTLIER = 100.0, 12.0


def caveats(decision: Decision, model: NoiseModel, noise: ObservedNoise) -> Iterator[Notice]:
    """Every notice for this decision."""
    margins, question, shape = decision.margins, decision.question, decision.question.shape
    if isinstance(margins, ExactMargins):
        yield Notice("deterministic_simulator")
    elif margins.assumes == "skewed" or (margins.assumes == "normal" and model.name != "known"):
        yield from _never_varied(decision, model)
    if margins.assumes == "skewed" and not margins.too_early and noise.depth:
        if _heavy(noise.residuals) or (noise.paired and _heavy(noise.fixed)):
            yield Notice("heavy_tails")
    elif margins.assumes == "normal" and noise.rejects_normality(NORMALITY_LEVEL):
        yield Notice("verdict_needs_normality")
    if offset_hides_shape(margins.observed.means.location):
        yield Notice("offset_hides_shape")
    if decision.label == shape.title:
        yield from _ties(decision)
        yield from _few_points(decision)
        if question.indifference and not shape.allowance_is_distance:
            allowance = shape.allowance(question.indifference)
            yield Notice("near_by_comparisons", indifference=question.indifference, most=allowance)
    elif decision.rounding_hid_witness and not decision.refuted:
        yield Notice("within_single_precision")


def _heavy(profile: NoiseProfile) -> bool:
    outlying = (profile.outlier_ratio > _HEAVY_OUTLIER) & (profile.untied >= profile.count / 2)
    return bool((outlying | (profile.kurtosis > _HEAVY_KURTOSIS)).any())


def _never_varied(decision: Decision, model: NoiseModel) -> Iterator[Notice]:
    still, size = model.constant_points(), model.size
    # Two or three rounded values often agree by chance, and pooling does not rely on their spread.
    fewest = 5 if model.name == "pooled" else 0
    count = int((still & (model.moments.counts >= fewest)).sum())
    if still.all():
        yield Notice("nothing_varied")
    elif count:
        yield Notice("points_never_varied", count=count, total=size)
    elif not still.any():
        fixed = decision.margins.cone.fixed
        if cancelled := int((decision.margins.errors(fixed) == 0).sum()):
            yield Notice("noise_cancelled", count=cancelled, total=len(fixed))


def _ties(decision: Decision) -> Iterator[Notice]:
    margins, shape = decision.margins, decision.question.shape
    fixed = margins.cone.fixed
    level = np.abs(decision.fixed.slack) <= decision.rounding
    if level.any() and (tied := int((level & (margins.errors(fixed) <= decision.rounding)).sum())):
        yield Notice(
            "rests_on_ties", shape=shape.title, count=tied, total=len(fixed), tied=shape.tied
        )


def _few_points(decision: Decision) -> Iterator[Notice]:
    cone, shape = decision.margins.cone, decision.question.shape
    tested, dim = len(cone.tested), int(np.count_nonzero(np.ptp(cone.points, axis=0)))
    if tested <= 2 * dim:
        yield Notice("shape_shown_on_few_points", shape=shape.title, tested=tested, dim=dim)
