"""The answer on fixed points, in words."""

from rayconvex.phrases import counted
from rayconvex.results import Result
from rayconvex.text_blocks import Block
from rayconvex.wording.assumptions import ASSUMED
from rayconvex.wording.questions import on_log_scale, subject
from rayconvex.wording.sentences import sentence


def explain_design(result: Result) -> list[Block]:
    """The decision, its evidence and its guarantee."""
    question = result.question
    near = f" to within {question.indifference:g}" if question.indifference else ""
    scale = on_log_scale(question)
    if not result.decided:
        undecided = f"Undecided whether it is {subject(question)}{near}{scale}."
        if result.single_values and result.waiting:
            return [undecided, sentence(result.waiting)]
        return [undecided, *_open_comparisons(result), _what_is_missing(result)]
    label = subject(question) if result.outcome == "holds" else f"not {subject(question)}"
    return [
        f"{label[0].upper()}{label[1:]}{near} on the design points{scale}; other points were not "
        "tested.",
        *(result.witness.blocks() if result.witness else []),
        guarantee(result),
    ]


def guarantee(result: Result) -> str:
    """The bound on the chance of a wrong label, with the condition under which it holds."""
    looks = "however often you look" if result.sequential else "for this one look at the data"
    condition = ASSUMED[result.assumes].opening
    if result.equal_variances:
        condition += " and has the same variance at every point"
    promise = (
        f"{condition}, the chance of a wrong verdict is at most "
        f"{100 * result.question.alpha:g}%, {looks}"
    )
    if result.assumes != "normal" or result.sequential:
        return f"{promise}."
    if result.survives_skew is None:
        return f"{promise}; skew could not be checked." if result.decided else f"{promise}."
    if result.survives_skew:
        return f"{promise}; the verdict would also survive skewed noise."
    total = result.replications_for_skew
    needs = f"about {counted(total, 'replication')} in all" if total else "far more replications"
    return f"{promise}; it would not yet survive skewed noise, which takes {needs}."


def _open_comparisons(result: Result) -> list[Block]:
    if not result.doubts:
        return []
    # Several tables would bury the answer.
    shown = result.doubts[:1] if result.doubts[0].table else result.doubts
    closest = "the closest call" if len(shown) == 1 else f"the {len(shown)} closest calls"
    which = f"; {closest}" if result.doubt_count > len(shown) else ""
    basis = f"These bounds {ASSUMED[result.assumes].of_bounds}"
    basis += " with the same variance at every point." if result.equal_variances else "."
    return [
        f"In doubt: {counted(result.doubt_count, 'comparison')}{which}.",
        *(block for doubt in shown for block in doubt.blocks()),
        sentence(result.waiting) if result.waiting else basis,
    ]


def _what_is_missing(result: Result) -> str:
    indifference, tied = result.question.indifference, result.question.shape.tied
    if result.more_replications is None:
        if indifference:
            return "No feasible run would settle it: the gap is near the indifference amount."
        return f"It may be {tied} in places, which only an indifference amount can settle."
    more = counted(result.more_replications, "more replication")
    if not result.doubts:
        return f"The noise model needs {more} before any comparison can be made."
    forecast = f"Roughly {more} may settle it, if the means stay as they are."
    low, high = result.more_replications_range or (result.more_replications,) * 2
    if low == high:
        return forecast
    if high is not None:
        span = f"between {low:,} and {high:,}"
    elif result.waiting:
        span = f"as few as {low:,}, or far more"
    elif indifference:
        span = f"as few as {low:,}, and endless if the gap is the indifference amount"
    else:
        span = f"as few as {low:,}, and endless if the function is {tied} there"
    return f"{forecast} As they will move, it could be {span}."
