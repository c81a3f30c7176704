"""Put a search's answer into words."""

import numpy as np

from rayconvex.phrases import counted
from rayconvex.policies.finding import Finding

_NOISE = {
    "normal": "if the noise is normal",
    "skewed": "even with skewed noise, short of extremely rare events",
    "range": "for any noise within the declared range",
}


def explain(
    finding: Finding, names: tuple[str, ...], *, deterministic: bool, settled: bool
) -> tuple[str, ...]:
    """The sentences of a finding, with the headline first."""
    if finding.witness:
        lines = _proof(finding, deterministic)
    else:
        lines = _ruled_out(finding, deterministic, settled)
    return (*lines, *_basin(finding, names))


def _proof(finding: Finding, deterministic: bool) -> list[str]:
    assert finding.witness
    near = f", nor within {finding.indifference:g} of a {finding.shape} function"
    basis = (
        "The function drew no random numbers, and gave the same values at these points again."
        if deterministic
        else f"Fresh replications confirmed it. The chance of a false alarm in the whole search is "
        f"at most {_percent(finding.alpha)}, {_NOISE[finding.assumes]}."
    )
    return [
        f"Not {finding.shape} within these bounds{near if finding.indifference else ''} "
        f"({counted(finding.calls, 'call')}).",
        *finding.witness.lines(),
        basis,
    ]


def _ruled_out(finding: Finding, deterministic: bool, settled: bool) -> list[str]:
    shape = finding.shape
    beyond = f" beyond the indifference of {finding.indifference:g}" if finding.indifference else ""
    lines = [
        f"No violation found{beyond} in {counted(finding.calls, 'call')}. "
        f"That does not prove that the function is {shape}."
    ]
    if finding.bound is None or finding.share is None:
        return [*lines, _why_no_bound(finding)]
    side = "above" if shape == "convex" else "below"
    amount = f"more than {_rounded_up(finding.bound)} {side}" if finding.bound else side
    basis = "" if deterministic else f", {_NOISE[finding.assumes]}"
    lines.append(
        f"Pick two points at random: for at most {_percent(finding.share)} of such pairs, the "
        f"value midway lies {amount} the average of their two values. This holds with "
        f"{_percent(1 - finding.alpha)} confidence{basis}."
    )
    smaller = "" if deterministic or not finding.bound else "a slighter bend, "
    remedy = (
        "The search ran out of new points to try."
        if settled
        else "A larger budget, or narrower bounds around a place that you suspect, looks closer."
    )
    return [
        *lines,
        f"What could still hide: {smaller}a narrow bump or a flaw in one corner, of any height, "
        f"since few pairs meet it. {remedy}",
    ]


def _why_no_bound(finding: Finding) -> str:
    if finding.calls < 1000:
        return (
            "That is too few calls to rule anything out. Give a budget of at least 1,000 for a "
            "first bound, and 10,000 or more for a useful one."
        )
    return (
        "Nothing could be ruled out yet. That takes many calls if some fail, or if values or their "
        "differences mostly repeat, since a rare event may be still to come. Give a larger budget, "
        "or set response_range if every value is certain to lie within known limits."
    )


def _basin(finding: Finding, names: tuple[str, ...]) -> list[str]:
    if finding.around is None:
        return []
    shape = finding.shape
    place = ", ".join(
        f"{name} = {value:.10g}" for name, value in zip(names, finding.around, strict=True)
    )
    place = place if len(names) == 1 else f"({place})"
    if finding.basin is None:
        return [f"The function does not seem to be {shape} at {place} itself, so it has no basin."]
    if finding.basin == finding.bounds:
        return [
            f"No edge of a basin around {place} was seen, so its estimate is all of the bounds."
        ]
    spans, whole = [], 0
    for name, edges, bounds in zip(names, finding.basin, finding.bounds, strict=True):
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
