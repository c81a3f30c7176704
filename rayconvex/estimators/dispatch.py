"""Choose and run the estimator that a study names, and make an `Estimate` of its outcome."""

import math
from collections.abc import Sequence

from rayconvex.errors import InputError
from rayconvex.estimators import ESTIMATORS
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.result import Estimate
from rayconvex.estimators.tally import Tally
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.offset import offset_hides_shape, widest_tie
from rayconvex.notices import Notice
from rayconvex.posterior.model import NoiseModel
from rayconvex.wording.sentences import sentences


def estimator_for(cone: Cone, name: str, shape: str) -> str:
    """The estimator to run for `name`. Conditioning and tilting need a convex set of values."""
    if cone.polyhedral:
        return name
    if name in ("conditional", "tilted"):
        raise InputError(
            f"estimator={name} does not apply to shape={shape}, whose values form "
            "no convex cone. Use auto, vanilla, change_of_measure or acceptance_rejection."
        )
    return "vanilla" if name == "auto" else name


def run_estimator(name: str, request: Request) -> Outcome:
    """The estimator's outcome, or else 0 or 1 if no noise can move any inequality."""
    cone, belief, samples = request.cone, request.belief, request.samples
    if belief.tie_blur is None or not cone.ignores(belief.factor, belief.blur):
        return ESTIMATORS[name](request)
    means, blur = belief.location, belief.blur
    if offset_hides_shape(means):
        means, blur = means - means[0], min(blur, widest_tie(means) / 2)
    inside = float(cone.contains_within(means[None], blur)[0])
    tally, method = Tally(samples, 0.0, inside * samples), "conditional" if name == "auto" else name
    notices = (Notice("no_noise_in_shape"),)
    return Outcome(method, tally, (inside, inside), samples, warnings=notices)


def as_estimate(
    outcome: Outcome, request: Request, model: NoiseModel, seconds: float, more: Sequence[Notice]
) -> Estimate:
    """The outcome, which took `seconds`, with its notices, the model's and some `more`."""
    tally, cone = outcome.tally, request.cone
    notices = [Notice.of(given) for given in (*model.warnings(), *outcome.warnings, *more)]
    if offset_hides_shape(model.moments.means):
        notices.append(Notice("offset_hides_shape"))
    if cone.near_misses:
        notices.append(Notice("points_almost_between", count=cone.near_misses))
    cost = seconds * tally.std_error**2
    return Estimate(
        probability=tally.mean,
        std_error=tally.std_error,
        low=outcome.interval[0],
        high=outcome.interval[1],
        log10_probability=tally.log10_mean if outcome.log10 is None else outcome.log10,
        log10_kind=outcome.log10_kind,
        method=outcome.method,
        samples=request.samples,
        effective_samples=float(outcome.effective_samples),
        reused_share=outcome.reused / request.samples,
        seconds=seconds,
        efficiency=1 / cost if cost > 1e-300 else math.nan,
        noise=model.name,
        replications=model.replications,
        tested_points=len(cone.tested),
        warnings=sentences(notices),
        notices=tuple(notices),
    )
