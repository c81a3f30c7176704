"""Put a search's answer into words."""

import numpy as np

from rayconvex.numerals import numeral, rounded_up, told_apart
from rayconvex.phrases import counted, listed
from rayconvex.results import Box, Result
from rayconvex.text_blocks import Block
from rayconvex.wording.assumptions import ASSUMED
from rayconvex.wording.questions import on_log_scale, subject

# Below the first of these standard errors a suspect may be noise, and above the second it has none.
_MAY_BE_NOISE, _NO_NOISE = 4, 1000


def explain_search(result: Result) -> list[Block]:
    """The answer of a search, with the headline first."""
    if result.explanation:
        return _as_stored(result)
    if result.witness:
        return [*_proof(result), *basin_sentences(result)]
    return [*_unrefuted(result), *basin_sentences(result)]


def _as_stored(result: Result) -> list[Block]:
    """Stored sentences. The witness's lines follow the headline, and may hold a table."""
    headline, *rest = result.explanation
    if result.witness is None:
        return [headline, *rest]
    return [headline, *result.witness.blocks(), *rest[len(result.witness.lines()) :]]


def _proof(result: Result) -> list[Block]:
    assert result.witness
    question = result.question
    near = ""
    if question.indifference:
        near = f", nor within {question.indifference:g} of a function that is"
    basis = (
        "The function drew no random numbers, and gave the same values at these points again."
        if result.deterministic
        else f"Fresh replications confirmed it. The chance of a false alarm in the whole search is "
        f"at most {_percent(question.alpha)}, {ASSUMED[result.assumes].closing}."
    )
    return [
        f"Not {subject(question)} within these bounds{near}{on_log_scale(question)} "
        f"({counted(result.calls, 'call')}).",
        *result.witness.blocks(),
        basis,
    ]


def _unrefuted(result: Result) -> list[Block]:
    question = result.question
    beyond = (
        f" beyond the indifference of {question.indifference:g}" if question.indifference else ""
    )
    return [
        f"No violation found{beyond} in {counted(result.calls, 'call')}. That does not prove that "
        f"the function is {subject(question)}{on_log_scale(question)}.",
        *_suspect(result),
        *_ruled_out(result),
        *_curvature(result),
        *best_sentences(result),
    ]


def _suspect(result: Result) -> list[Block]:
    if not (result.suspect and result.suspect_calls and result.suspect_score):
        return []
    strength = f"That is {numeral(result.suspect_score, 2)} standard errors"
    if result.deterministic or result.suspect_score > _NO_NOISE:
        strength = "Its noise is far smaller than that"
    elif result.suspect_score < _MAY_BE_NOISE:
        strength += ", which the best of many comparisons often reaches by chance"
    first, *rest = result.suspect.blocks()
    calls = int(float(rounded_up(result.suspect_calls)))
    return [
        f"The leading suspect is unproven. {first}",
        *rest,
        f"{strength}. About {calls:,} more calls on it would settle it.",
    ]


def _ruled_out(result: Result) -> list[str]:
    if result.bound is None or result.share is None:
        return [_why_no_bound(result)]
    smaller = "" if result.deterministic or not result.bound else "a slighter violation, "
    remedy = (
        "The search ran out of new points to try."
        if result.settled
        else "To look closer, raise the budget, or narrow the bounds to where you will optimise."
    )
    return [
        _bound(result, result.bound, result.share, "Any violation"),
        f"What could still hide: {smaller}a narrow bump or a flaw in one corner, of any height. "
        f"{remedy}",
    ]


def _bound(result: Result, bound: float, share: float, violation: str) -> str:
    basis = "" if result.deterministic else f", {ASSUMED[result.assumes].closing}"
    local = f"it shows in at most 1 of every {round(1 / share)} comparisons between random points"
    claim = f"is local: {local}"
    if bound:
        size = f"it is at most {rounded_up(bound)} in the units of {result.question.response}"
        claim = f"is small or local: either {size}, or {local}"
    return (
        f"{violation} {claim}. This holds with {_percent(1 - result.question.alpha)} "
        f"confidence{basis}."
    )


def _why_no_bound(result: Result) -> str:
    if result.calls < 1000:
        return "Nothing is ruled out yet: a first bound on what could hide takes about 1,000 calls."
    return (
        "Nothing could be ruled out yet. That takes many calls if some fail, or if values or their "
        "differences mostly repeat, since a rare event may be still to come. Give a larger budget, "
        "or set response_range if every value is certain to lie within known limits."
    )


def _curvature(result: Result) -> list[str]:
    if not (total := sum(result.curvature)):
        return []
    kinds = ("curves upward", "shows no clear curvature", "curves downward")
    if total in result.curvature:
        found = kinds[result.curvature.index(total)]
        if total > 1:
            found += f" in {'any' if result.curvature[1] else 'every'} direction"
    else:
        counts = zip(kinds, result.curvature, strict=True)
        parts = [f"{kind} in {counted(count, 'direction')}" for kind, count in counts if count]
        found = _and(parts)
    return [f"A quadratic fitted to the calls {found}. That is a model's estimate, not a proof."]


def best_sentences(result: Result) -> list[str]:
    if not (best := result.best):
        return []
    amount = numeral(best.mean)
    if best.high > best.low:
        mean, low, high = told_apart([best.mean, best.low, best.high])
        amount = (
            f"{mean} ({low} to {high})"
            if result.best_is_fresh
            else f"about {mean} ({low} to {high})"
        )
    extreme = "highest" if result.maximises else "lowest"
    return [
        f"The {extreme} point that it met is {_place(result, best.coordinates)}, where "
        f"{result.question.response} is {amount}. The search is no optimiser."
    ]


def basin_sentences(result: Result) -> list[str]:
    if result.around is None or any(n.code == "basin_not_searched" for n in result.notices):
        return []
    shape, place = subject(result.question), _place(result, result.around)
    if result.basin is None and result.basin_indifference:
        return [
            f"There is no basin around {place}: it does not seem to be {shape} in any box about "
            "that point. A kink or whole numbers can do that. "
            f"`indifference={rounded_up(result.basin_indifference)}` would excuse violations as "
            "large as those found there."
        ]
    if result.basin is None:
        return [f"The function does not seem to be {shape} at {place} itself, so it has no basin."]
    if result.basin == result.bounds:
        return [
            f"No edge of a basin around {place} was seen, so its estimate is all of the bounds."
        ]
    searched = ""
    if result.basin_calls:
        searched = f", though {counted(result.basin_calls, 'call')} found no violation in it"
    lines = [
        f"Around {place} it seems {shape} for {_spans(result, result.basin)}. That basin is an "
        f"estimate, not a proof{searched}. The violation above is the nearest that was confirmed."
    ]
    if result.basin_bound:
        bound, share = result.basin_bound
        lines.append(_bound(result, bound, share, "Any violation in the basin"))
    return lines


def _spans(result: Result, box: Box) -> str:
    """The edges of a box, for the inputs in which it is narrower than the bounds."""
    spans, whole = [], 0
    for name, edges, bounds in zip(result.question.names, box, result.bounds, strict=True):
        if edges == bounds:
            whole += 1
        else:
            size = max(map(abs, edges)) / ((edges[1] - edges[0]) or 1)
            digits = int(np.clip(np.log10(size or 1) + 3, 3, 15))
            low, high = (f"{float(f'{edge:.{digits}g}'):.15g}" for edge in edges)
            spans.append(f"{name} from {low} to {high}")
    if whole:
        spans.append(f"the other {'input' if whole == 1 else 'inputs'} over the whole range")
    return _and(spans)


def _place(result: Result, point: tuple[float, ...]) -> str:
    """A point by its inputs' names. Only those on a log scale are no short decimals."""
    question = result.question
    parts = [
        f"{name} = {value:.{6 if name in question.log_scale else 13}g}"
        for name, value in zip(question.names, point, strict=True)
    ]
    return parts[0] if len(parts) == 1 else f"({listed(parts, 10)})"


def _and(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"
