"""Which kind of optimiser a diagnosis allows. The advice follows from its table alone."""

from rayconvex.comparison import Comparison
from rayconvex.phrases import listed
from rayconvex.results import SLIGHT, DiagnosisRow, Result
from rayconvex.wording.violation_sizes import best_place, share_of_spread

# A best point within this share of an input's range is near its bound.
_NEAR = 0.25
# With fewer calls for each input, a noisy function's violations are too often missed.
_FEWEST_CALLS_AN_INPUT = 200
_FOR_A_MAXIMUM = {
    "convex": "concave",
    "quasiconvex": "quasiconcave",
    "lnatural_convex": "lnatural_concave",
}


def advice(result: Result) -> str:
    """At most three sentences: the optimiser, the inputs with a one-way effect, and the doubt."""
    unproven = (
        'Only each "no" is proven: a slight bend or a narrow dip can hide, so check the optimum '
        "from a second start."
    )
    return " ".join(filter(None, [_optimiser(result), _one_way_inputs(result), unproven]))


def _optimiser(result: Result) -> str:
    quasi, convex = _row(result, "quasiconvex"), _row(result, "convex")
    assert quasi
    assert convex
    if quasi.witness:
        return _with_a_hump(result, quasi.witness)
    if quasi.suspected or _too_few_calls(result):
        return "These calls are too few to rule out several optima, so use several starts."
    if result.question.along:
        return (
            f"Only {listed(result.question.along)} varied within a comparison, so this says "
            "nothing of optimising all the inputs together: use several starts for that."
        )
    if any(result.integer):
        return _on_integers(result)
    shape = result.question.shape.title
    if convex.witness or convex.suspected:
        return (
            f"It {'is' if convex.witness else 'seems'} not {shape}, but no line showed two optima, "
            "so use a local method such as a trust region or Nelder-Mead, and distrust cutting "
            "planes and optimality gaps."
        )
    return (
        f"It behaved as a {shape} function does, so use a local method such as stochastic "
        "approximation or a trust region, or cutting planes."
    )


def _with_a_hump(result: Result, hump: Comparison) -> str:
    kind, optimum = ("hump", "minimum") if _minimises(result) else ("dip", "maximum")
    share = share_of_spread(result, hump)
    if share is not None and share < SLIGHT:
        return (
            f"Only a slight {kind} was found, so a local method from the best point and a few "
            "other starts should do."
        )
    return (
        f"Use many starts, or a global method such as Bayesian optimisation: a local one can stop "
        f"at the {kind} that was found, though a {kind} does not prove a second {optimum}."
    )


def _on_integers(result: Result) -> str:
    row = _row(result, "lnatural_convex")
    if row and not (row.witness or row.suspected):
        return (
            f"It behaved as an L-natural {result.question.shape.title} function does, so use a "
            "local search that tries steps of 1, up or down, in every subset of the inputs."
        )
    return (
        f"Use several starts: on whole numbers even a {result.question.shape.title} function can "
        "have many points that no single step improves."
    )


def _one_way_inputs(result: Result) -> str:
    """Inputs that were shown to move the function one way, and never the other."""
    if result.best is None or _too_few_calls(result):
        return ""
    refuted = {(row.shape, *row.along) for row in result.diagnosis if row.witness}
    doubted = refuted | {(row.shape, *row.along) for row in result.diagnosis if row.suspected}
    better_low, better_high = "increasing", "decreasing"
    if not _minimises(result):
        better_low, better_high = better_high, better_low
    ends: dict[str, list[str]] = {"lower": [], "upper": []}
    for name, place in best_place(result).items():
        # A best point far from that bound speaks against it.
        if (better_high, name) in refuted and (better_low, name) not in doubted and place < _NEAR:
            ends["lower"].append(name)
        if (
            (better_low, name) in refuted
            and (better_high, name) not in doubted
            and place > 1 - _NEAR
        ):
            ends["upper"].append(name)
    parts = [f"{listed(names)} at the {end} bound" for end, names in ends.items() if names]
    return f"Try {' and '.join(parts)}, as no step that way made it worse." if parts else ""


def _row(result: Result, shape: str) -> DiagnosisRow | None:
    """The row about all inputs for this shape, or for its opposite in a maximisation."""
    name = shape if _minimises(result) else _FOR_A_MAXIMUM[shape]
    return next((row for row in result.diagnosis if row.shape == name and not row.along), None)


def _minimises(result: Result) -> bool:
    return result.question.shape.sign > 0


def _too_few_calls(result: Result) -> bool:
    enough = _FEWEST_CALLS_AN_INPUT * len(result.bounds) / (4 if result.deterministic else 1)
    return not result.settled and result.calls < enough
