"""The words of the test that pools evidence over points: its witness, notices and next step."""

from dataclasses import replace
from typing import NamedTuple

from rayconvex.comparison import Comparison
from rayconvex.numerals import numeral, rounded_up, told_apart
from rayconvex.phrases import listed
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.shapes import shape_named
from rayconvex.wording.registry import words

_MAX_INPUTS_NAMED = 4


class _Violation(NamedTuple):
    #: What the function does where the shape fails, and a noun for that.
    verb: str
    noun: str
    #: What the excess measures, to follow an amount.
    measure: str


_VIOLATIONS = {
    "convex": _Violation("bends downwards", "downward bend", "above its chords"),
    "concave": _Violation("bends upwards", "upward bend", "below its chords"),
    "increasing": _Violation("falls", "fall", "lower at the higher points"),
    "decreasing": _Violation("rises", "rise", "higher at the higher points"),
}


def _violation(shape: str) -> _Violation:
    other = _Violation(f"is not {shape_named(shape).title}", "violation", "on the wrong side")
    return _VIOLATIONS.get(shape, other)


def worded(comparison: Comparison, question: Question) -> Comparison:
    """A pooled comparison with its sentence."""
    violation, response = _violation(question.shape.name), question.response
    size, low, high = told_apart([comparison.excess, comparison.low, comparison.high])
    text = (
        f"{response[:1].upper()}{response[1:]} {violation.verb}{_along(comparison, question)} for "
        f"{region_text(comparison, question)}. Pooled over {len(comparison.rows):,} points, it "
        f"lies {size} ({low} to {high}) {violation.measure} on average."
    )
    return replace(comparison, text=text)


def region_text(comparison: Comparison, question: Question) -> str:
    """Where a pooled comparison fails, as in "load between 40 and 70"."""
    parts = []
    for axis, (name, ends) in enumerate(zip(question.names, comparison.region, strict=True)):
        low, high = told_apart(ends)
        part = f"{name} = {low}" if low == high else f"{name} between {low} and {high}"
        parts.append((not comparison.direction[axis], axis, part))
    return listed([part for *_, part in sorted(parts)], _MAX_INPUTS_NAMED)


def _along(comparison: Comparison, question: Question) -> str:
    if len(question.names) == 1:
        return ""
    names = [f"log {name}" if name in question.log_scale else name for name in question.names]
    steps = [(name, step) for name, step in zip(names, comparison.direction, strict=True) if step]
    if len(steps) == 1:
        return f" along {steps[0][0]}"
    moves = [f"{name} {step:+.2g}" for name, step in steps]
    return f" along the direction ({', '.join(moves)})"


def after_single_values(result: Result) -> str:
    """The next step for a table with about one value at each point, to follow "Next: "."""
    title = result.question.shape.title
    if result.witness:
        return (
            f"do not rely on a model or an optimiser that takes it as {title} there. See the "
            "values beside the fit, with `answer.plot()` or with --output and `rayconvex report`. "
            "If the data were observed, an input that the table lacks may be the cause."
        )
    if result.decided:
        return f"use it as {title} between these points, but not beyond them."
    return (
        f"you may work with the {title} fit (`answer.fit`), which these data do not contradict. "
        "Four times as many rows would show a violation half as large."
    )


@words
def shape_not_shown(
    shape: str, deviations: list[float], largest: float, as_they_stand: bool
) -> str:
    title, violation = shape_named(shape).title, _violation(shape)
    low, high = (numeral(deviation, 2) for deviation in deviations)
    noise = low if low == high else f"{low} to {high}"
    if largest > 0:
        ruled_out = f"that puts it more than {rounded_up(largest)} {violation.measure} on average"
    else:
        ruled_out = "of any size"
    stand = "have that shape" if as_they_stand else "do not have that shape"
    return (
        f"No violation stands out from the noise, whose deviation is about {noise}. Ruled out: an "
        f"overall {violation.noun} {ruled_out}; a narrow one may remain. It cannot be shown to be "
        f"{title}, since without replicates a narrow {violation.noun} looks just like noise. "
        f"If you know the noise's deviation, give --noise-sd. As they stand the values {stand}, "
        "which is the answer if they are exact (--noise-sd 0)."
    )


@words
def no_variation() -> str:
    return (
        "All of the values are equal, as they would be if an event were too rare to be seen. If "
        "they are exact (--noise-sd 0), it has every shape."
    )


@words
def noise_sd_too_small(factor: float) -> str:
    return (
        f"The values scatter about {numeral(factor, 2)} times as much as --noise-sd allows. Unless "
        "the function is that rough, this answer is too sure: correct it, or leave it out."
    )


@words
def witness_may_be_noise() -> str:
    return (
        "These bounds rest on the noise model, which so few replicates cannot check: an outlier or "
        "a noisy region could explain this. If you trust the model, name it with --noise."
    )


@words
def values_look_exact() -> str:
    return (
        "The values show no trace of noise, so they are taken as exact. If they are not, give "
        "their standard deviation with --noise-sd."
    )


@words
def points_thinned(kept: int, points: int) -> str:
    return (
        f"The table has {points:,} distinct points, and the limit is {kept:,}, so that many were "
        "chosen at random and the others left out. --where or --by can split the table."
    )


@words
def mostly_corners(tested: int, points: int, inputs: int) -> str:
    return (
        f"Only {tested:,} of the {points:,} points could be tested: in {inputs} inputs, few "
        "scattered points can be compared with others, so most violations would go unseen. Ask "
        "about fewer inputs, measure the points that `rayconvex design` lists, or give a simulator "
        "to `rayconvex search`."
    )


@words
def ids_ignored() -> str:
    return (
        "The residual noise model takes the rows as independent, and ignores the replication ids. "
        "If rows with the same id share their noise, this answer is too sure."
    )


@words
def noise_from_few_points(repeated: int, points: int) -> str:
    return (
        f"The noise was measured at only {repeated:,} of the {points:,} points. If it is larger at "
        "the others, this answer is too sure: repeat those too, or give --noise-sd."
    )


@words
def probability_failed(cause: str) -> str:
    return (
        f"The probability could not be estimated ({cause}). The verdict does not depend on it. "
        "Try --estimator vanilla."
    )
