"""Put a search's answer into words."""

import numpy as np

from rayconvex.phrases import counted
from rayconvex.results import Result
from rayconvex.text_blocks import Block
from rayconvex.wording.assumptions import ASSUMED


def explain_search(result: Result) -> list[Block]:
    """The answer of a search, with the headline first."""
    if result.explanation:
        return _as_stored(result)
    return [*(_proof(result) if result.witness else _ruled_out(result)), *_basin(result)]


def _as_stored(result: Result) -> list[Block]:
    """Stored sentences. The witness's lines follow the headline, and may hold a table."""
    headline, *rest = result.explanation
    if result.witness is None:
        return [headline, *rest]
    return [headline, *result.witness.blocks(), *rest[len(result.witness.lines()) :]]


def _proof(result: Result) -> list[Block]:
    assert result.witness
    shape, indifference = result.question.shape.title, result.question.indifference
    near = f", nor within {indifference:g} of a {shape} function" if indifference else ""
    basis = (
        "The function drew no random numbers, and gave the same values at these points again."
        if result.deterministic
        else f"Fresh replications confirmed it. The chance of a false alarm in the whole search is "
        f"at most {_percent(result.question.alpha)}, {ASSUMED[result.assumes].closing}."
    )
    return [
        f"Not {shape} within these bounds{near} ({counted(result.calls, 'call')}).",
        *result.witness.blocks(),
        basis,
    ]


def _ruled_out(result: Result) -> list[str]:
    shape, indifference = result.question.shape.title, result.question.indifference
    beyond = f" beyond the indifference of {indifference:g}" if indifference else ""
    lines = [
        f"No violation found{beyond} in {counted(result.calls, 'call')}. "
        f"That does not prove that the function is {shape}."
    ]
    if result.bound is None or result.share is None:
        return [*lines, _why_no_bound(result)]
    side = "above" if result.question.shape.sign > 0 else "below"
    amount = f"more than {_rounded_up(result.bound)} {side}" if result.bound else side
    basis = "" if result.deterministic else f", {ASSUMED[result.assumes].closing}"
    lines.append(
        f"Pick two points at random: for at most {_percent(result.share)} of such pairs, the "
        f"value midway lies {amount} the average of their two values. This holds with "
        f"{_percent(1 - result.question.alpha)} confidence{basis}."
    )
    smaller = "" if result.deterministic or not result.bound else "a slighter bend, "
    remedy = (
        "The search ran out of new points to try."
        if result.settled
        else "A larger budget, or narrower bounds around a place that you suspect, looks closer."
    )
    return [
        *lines,
        f"What could still hide: {smaller}a narrow bump or a flaw in one corner, of any height, "
        f"since few pairs meet it. {remedy}",
    ]


def _why_no_bound(result: Result) -> str:
    if result.calls < 1000:
        return (
            "That is too few calls to rule anything out. Give a budget of at least 1,000 for a "
            "first bound, and 10,000 or more for a useful one."
        )
    return (
        "Nothing could be ruled out yet. That takes many calls if some fail, or if values or their "
        "differences mostly repeat, since a rare event may be still to come. Give a larger budget, "
        "or set response_range if every value is certain to lie within known limits."
    )


def _basin(result: Result) -> list[str]:
    if result.around is None:
        return []
    shape, names = result.question.shape.title, result.question.names
    place = ", ".join(
        f"{name} = {value:.10g}" for name, value in zip(names, result.around, strict=True)
    )
    place = place if len(names) == 1 else f"({place})"
    if result.basin is None:
        return [f"The function does not seem to be {shape} at {place} itself, so it has no basin."]
    if result.basin == result.bounds:
        return [
            f"No edge of a basin around {place} was seen, so its estimate is all of the bounds."
        ]
    spans, whole = [], 0
    for name, edges, bounds in zip(names, result.basin, result.bounds, strict=True):
        if edges == bounds:
            whole += 1
        else:
            size = max(map(abs, edges)) / ((edges[1] - edges[0]) or 1)
            digits = int(np.clip(np.log10(size or 1) + 3, 3, 15))
            low, high = (f"{float(f'{edge:.{digits}g}'):.15g}" for edge in edges)
            spans.append(f"{name} from {low} to {high}")
    if whole:
        spans.append(f"the other {'input' if whole == 1 else 'inputs'} over the whole range")
    listed = spans[0] if len(spans) == 1 else f"{', '.join(spans[:-1])} and {spans[-1]}"
    return [
        f"Around {place} it seems {shape} for {listed}. That basin is an estimate, not a proof. "
        "The violation above is the nearest that was confirmed."
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _rounded_up(bound: float) -> str:
    """Two digits of a bound, which must not claim more than was shown."""
    unit = 10 ** (np.floor(np.log10(bound)) - 1)
    return f"{float(f'{np.ceil(bound / unit) * unit:.2g}'):g}"
