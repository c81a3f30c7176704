"""The notices that go with a verdict on fixed points."""

from rayconvex.phrases import counted
from rayconvex.wording.registry import words


@words
def deterministic_simulator() -> str:
    return (
        "The simulator drew no random numbers and repeated itself, so its values are taken as "
        "exact. If it has randomness of its own, make it draw from the generator it is given."
    )


@words
def heavy_tails() -> str:
    return (
        "A few values lie very far from the rest. The tails may be heavier than those on which the "
        "error rate was measured, and then it can be higher. If the values have limits, "
        "response_range gives a verdict that is proven."
    )


@words
def verdict_needs_normality() -> str:
    return (
        "The residuals are plainly not normal, which this verdict assumes, so it may be wrong far "
        "more often than stated. Use assume=skewed."
    )


@words
def probability_needs_normality() -> str:
    return (
        "The residuals are plainly not normal, which the probability assumes, so it may be too "
        "sure. Go by the verdict."
    )


@words
def normality_given_up(label_if_normal: str) -> str:
    return (
        "The residuals do not look normal, so the verdict allows for skewed noise. Taking the "
        f'noise as normal (assume=normal) would give "{label_if_normal}".'
    )


@words
def skew_unchecked() -> str:
    return (
        "Skew could not be checked, as means and deviations do not show it. If the values are "
        "waits, losses or counts, give the single values instead."
    )


@words
def no_noise_in_shape() -> str:
    return "No noise that bears on the shape was seen, so the means are taken as exact."


@words
def nothing_varied() -> str:
    return (
        "No value has varied between replications. Either there is no noise, or a rare event has "
        "not yet happened and could change the answer."
    )


@words
def points_never_varied(count: int, total: int) -> str:
    return (
        f"At {count:,} of {total:,} points the value has never varied. Either there is no noise "
        "there, or a rare event has not yet happened and could change the answer."
    )


@words
def noise_cancelled(count: int, total: int) -> str:
    return (
        f"The noise has cancelled exactly in {_share(count, total)}, as common random numbers can "
        "make it. A rare event that has not yet happened could still change the answer."
    )


@words
def rests_on_ties(shape: str, count: int, total: int, tied: str = "linear") -> str:
    form = tied if tied == "flat" else f"flat or {tied}"
    both = "convex and concave" if shape in ("convex", "concave") else f"{shape} and its opposite"
    consequence = (
        f"The response is {form} on these points, which is both {both}, so they say nothing of "
        "where it bends. Try other bounds."
        if count == total
        else f"The response is {form} there, so it is not strictly {shape}."
    )
    return f'"{shape.capitalize()}" rests on exact ties in {_share(count, total)}. {consequence}'


@words
def near_by_comparisons(indifference: float, most: float) -> str:
    return (
        f'For this shape, "to within {indifference:g}" means that no comparison fails by more than '
        f"{most:g}. The nearest function that has the shape exactly may be further away."
    )


@words
def within_single_precision() -> str:
    return (
        "A comparison fails, but by so little that rounding in single precision could explain it, "
        "so it is no witness. Set indifference to ignore it, or narrow the bounds to look closer."
    )


@words
def offset_hides_shape() -> str:
    return (
        "The values share an offset so large that only their last few digits differ, which may be "
        "too coarse to show the shape. Subtract the offset inside the simulator, before it rounds."
    )


@words
def shape_shown_on_few_points(shape: str, tested: int, dim: int) -> str:
    more = "points that lie between others" if shape.endswith(("convex", "concave")) else "points"
    return (
        f"Only {counted(tested, 'point')} {'was' if tested == 1 else 'were'} tested, in "
        f"{counted(dim, 'dimension')}, so a place where it is not {shape} is easily missed. "
        f"Add {more}."
    )


@words
def points_almost_between(count: int) -> str:
    return (
        f"{count} of the design points almost lie between others, and are not tested. If the "
        "coordinates were rounded, use more digits or give a tolerance."
    )


@words
def waits_for_rare_values(more: int) -> str:
    return (
        "A run this short may not have met its rare values, so the verdict waits for "
        f"{counted(more, 'more replication')}. Only assume=normal answers sooner."
    )


@words
def waits_on_ties(more: int, from_summaries: bool) -> str:
    ties = (
        "Means and deviations do not show whether most values are ties"
        if from_summaries
        else "Most values, or their differences between points, are ties"
    )
    return (
        f"{ties}, so a rare event may not have happened yet, and the verdict waits for up to "
        f"{counted(more, 'more replication')}. To shorten that, give response_range if the values "
        "have limits, or assume=normal if there are no rare events."
    )


def _share(some: int, total: int) -> str:
    if some < total:
        return f"{some:,} of {total:,} comparisons"
    return "the one comparison" if total == 1 else f"all {total:,} comparisons"
