"""The warnings that go with a verdict: what makes it less reliable, or narrower than it seems."""

from collections.abc import Iterator

import numpy as np

from rayconvex.phrases import counted
from rayconvex.posterior.model import NoiseModel
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.margins import ExactMargins
from rayconvex.verdict.noise_profile import Profile
from rayconvex.verdict.sample import Noise

#: Residuals are plainly not normal if normal ones would look so with less than this probability.
PLAINLY = 1e-3
# Lognormal noise with σ = 1 seldom reaches these, and with σ = 2 usually does.
_HEAVY_KURTOSIS, _HEAVY_STRETCH = 100.0, 12.0


def cautions(decision: Decision, model: NoiseModel, noise: Noise, shape: str) -> Iterator[str]:
    """Every warning for this decision, in whole sentences."""
    margins = decision.margins
    if isinstance(margins, ExactMargins):
        yield (
            "The simulator drew no random numbers and repeated itself, so its values are taken as "
            "exact. If it has randomness of its own, make it draw from the generator it is given."
        )
    elif margins.assumes == "skewed" or (margins.assumes == "normal" and model.name != "known"):
        yield from _never_varied(decision, model)
    if margins.assumes == "skewed" and not margins.too_early and noise.depth:
        if _heavy(noise.residuals) or (noise.paired and _heavy(noise.fixed)):
            yield (
                "A few values lie very far from the rest. The tails may be heavier than those on "
                "which the error rate was measured, and then it can be higher. If the values have "
                "limits, response_range gives a verdict that is proven."
            )
    elif margins.assumes == "normal" and noise.plainly_not_normal(PLAINLY):
        yield (
            "The residuals are plainly not normal, which this verdict assumes, so it may be wrong "
            "far more often than stated. Use assume=skewed."
        )
    if decision.label == shape:
        yield from _ties(decision, shape)
        yield from _few_points(decision, shape)


def _heavy(profile: Profile) -> bool:
    stretched = (profile.stretch > _HEAVY_STRETCH) & (profile.untied >= profile.count / 2)
    return bool((stretched | (profile.kurtosis > _HEAVY_KURTOSIS)).any())


def _never_varied(decision: Decision, model: NoiseModel) -> Iterator[str]:
    still, size = model.still(), model.size
    # Two or three rounded values often agree by chance, and pooling does not rely on their spread.
    count = int((still & (model.moments.counts >= 5 * (model.name == "pooled"))).sum())
    if still.all():
        yield (
            "No value has varied between replications. Either there is no noise, or a rare event "
            "has not yet happened and could change the answer."
        )
    elif count:
        yield (
            f"At {count:,} of {size:,} points the value has never varied. Either there is no noise "
            "there, or a rare event has not yet happened and could change the answer."
        )
    elif not still.any():
        margins = decision.margins
        cancelled = int((margins.errors(margins.cone.fixed) == 0).sum())
        if cancelled:
            yield (
                f"The noise has cancelled exactly in {_share(cancelled, len(margins.cone.fixed))}, "
                "as common random numbers can make it. A rare event that has not yet happened "
                "could still change the answer."
            )


def _ties(decision: Decision, shape: str) -> Iterator[str]:
    margins = decision.margins
    fixed = margins.cone.fixed
    level = np.abs(decision.fixed.slack) <= decision.rounding
    if level.any() and (tied := int((level & (margins.errors(fixed) <= decision.rounding)).sum())):
        consequence = (
            "The response is flat or linear on these points, which is both convex and concave, so "
            "they say nothing of where it bends. Try other bounds."
            if tied == len(fixed)
            else f"The response is flat or linear there, so it is not strictly {shape}."
        )
        share = _share(tied, len(fixed))
        yield f'"{shape.capitalize()}" rests on exact ties in {share}. {consequence}'


def _few_points(decision: Decision, shape: str) -> Iterator[str]:
    cone = decision.margins.cone
    tested, dim = len(cone.tested), int(np.count_nonzero(np.ptp(cone.points, axis=0)))
    if tested <= 2 * dim:
        yield (
            f"Only {counted(tested, 'point')} {'was' if tested == 1 else 'were'} tested, in "
            f"{counted(dim, 'dimension')}, so a place where it is not {shape} is easily missed. "
            "Add points that lie between others."
        )


def _share(some: int, total: int) -> str:
    if some < total:
        return f"{some:,} of {total:,} comparisons"
    return "the one comparison" if total == 1 else f"all {total:,} comparisons"
