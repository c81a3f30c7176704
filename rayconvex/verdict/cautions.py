"""The notices that go with a verdict: what makes it less reliable, or narrower than it seems."""

from collections.abc import Iterator

import numpy as np

from rayconvex.notices import Notice
from rayconvex.posterior.model import NoiseModel
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.margins import ExactMargins
from rayconvex.verdict.noise_profile import Profile
from rayconvex.verdict.sample import Noise

#: Residuals are plainly not normal if normal ones would look so with less than this probability.
PLAINLY = 1e-3
# Lognormal noise with σ = 1 seldom reaches these, and with σ = 2 usually does.
_HEAVY_KURTOSIS, _HEAVY_STRETCH = 100.0, 12.0


def cautions(decision: Decision, model: NoiseModel, noise: Noise) -> Iterator[Notice]:
    """Every notice for this decision."""
    margins, shape = decision.margins, decision.question.shape.title
    if isinstance(margins, ExactMargins):
        yield Notice("deterministic_simulator")
    elif margins.assumes == "skewed" or (margins.assumes == "normal" and model.name != "known"):
        yield from _never_varied(decision, model)
    if margins.assumes == "skewed" and not margins.too_early and noise.depth:
        if _heavy(noise.residuals) or (noise.paired and _heavy(noise.fixed)):
            yield Notice("heavy_tails")
    elif margins.assumes == "normal" and noise.plainly_not_normal(PLAINLY):
        yield Notice("verdict_needs_normality")
    if decision.label == shape:
        yield from _ties(decision, shape)
        yield from _few_points(decision, shape)


def _heavy(profile: Profile) -> bool:
    stretched = (profile.stretch > _HEAVY_STRETCH) & (profile.untied >= profile.count / 2)
    return bool((stretched | (profile.kurtosis > _HEAVY_KURTOSIS)).any())


def _never_varied(decision: Decision, model: NoiseModel) -> Iterator[Notice]:
    still, size = model.constant_points(), model.size
    # Two or three rounded values often agree by chance, and pooling does not rely on their spread.
    count = int((still & (model.moments.counts >= 5 * (model.name == "pooled"))).sum())
    if still.all():
        yield Notice("nothing_varied")
    elif count:
        yield Notice("points_never_varied", count=count, total=size)
    elif not still.any():
        fixed = decision.margins.cone.fixed
        if cancelled := int((decision.margins.errors(fixed) == 0).sum()):
            yield Notice("noise_cancelled", count=cancelled, total=len(fixed))


def _ties(decision: Decision, shape: str) -> Iterator[Notice]:
    margins = decision.margins
    fixed = margins.cone.fixed
    level = np.abs(decision.fixed.slack) <= decision.rounding
    if level.any() and (tied := int((level & (margins.errors(fixed) <= decision.rounding)).sum())):
        yield Notice("rests_on_ties", shape=shape, count=tied, total=len(fixed))


def _few_points(decision: Decision, shape: str) -> Iterator[Notice]:
    cone = decision.margins.cone
    tested, dim = len(cone.tested), int(np.count_nonzero(np.ptp(cone.points, axis=0)))
    if tested <= 2 * dim:
        yield Notice("shape_shown_on_few_points", shape=shape, tested=tested, dim=dim)
