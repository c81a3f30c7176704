"""What `compare` says: a table of the estimators' standings, and how to read it."""

import math
from collections import Counter
from collections.abc import Sequence

from rayconvex.comparing.reference import Reference
from rayconvex.comparing.scores import FAILED_ERROR
from rayconvex.comparing.standings import Standing
from rayconvex.phrases import counted
from rayconvex.presentation.groups import values_of
from rayconvex.presentation.plaintext import short
from rayconvex.store.label_keys import label_keys

# An RMSE from fewer estimates than this is off by over a third.
_FEW_REPEATS = 5
_STATUSES = {
    "failed": f"has a relative error of {FAILED_ERROR:g} or more, and no rank however fast it is",
    "biased": "is off to one side by more than chance allows, and is ranked after the others",
    "exact": "differs from the reference only by rounding",
    "no spread": "gave exactly 1 every time, so its error is too rare to measure, and has no rank",
}


def setting_keys(standings: Sequence[Standing]) -> list[str]:
    """The settings that tell the standings apart, with the estimator last."""
    keys = label_keys([each.record for each in standings])
    return [*(key for key in keys if key != "estimator"), "estimator"]


def standings_table(standings: Sequence[Standing]) -> list[list[str]]:
    """A row of headings, and a row for each standing."""
    keys = setting_keys(standings)
    measures = ["reference", "relative RMSE", "coverage", "seconds", "efficiency", "rank"]
    rows = [[*keys, *measures]]
    for each in standings:
        score = each.score
        rank = [] if score.rank is None else [str(score.rank)]
        rows.append(
            [
                *map(short, values_of(each.record, keys)),
                _reference_text(each.reference),
                _number(score.relative_rmse, ".2g"),
                _number(score.coverage, ".0%"),
                _number(score.seconds, ".2g"),
                _number(score.relative_efficiency, ".2g"),
                ", ".join(rank if score.status == "ok" else [*rank, score.status]),
            ]
        )
    return rows


def how_to_read(standings: Sequence[Standing]) -> list[str]:
    """Sentences on the columns, on the statuses that occur, and on which estimator won."""
    statuses = {each.score.status for each in standings}
    sentences = [
        "Each reference is an independent, far larger sample, with its standard error. Efficiency "
        "is 1 / (seconds × relative RMSE²), and ranks the estimators of one setting.",
        *(f'One marked "{name}" {text}.' for name, text in _STATUSES.items() if name in statuses),
    ]
    winners = Counter(e.record.settings["estimator"] for e in standings if e.score.rank == 1)
    if winners.total() > 1:
        wins = (f"{name} in {counted(count, 'setting')}" for name, count in winners.most_common())
        sentences.append(f"First: {', '.join(wins)}.")
    return sentences


def standings_warnings(standings: Sequence[Standing]) -> list[str]:
    """What makes the ranking less sure than it looks."""
    warnings = []
    if weak := sum(each.score.status == "weak reference" for each in standings):
        warnings.append(
            f"In {counted(weak, 'row')} the reference is too weak to judge by: its own error is "
            "over 10%, or over a third of the estimator's. Ask for more reference samples."
        )
    if (fewest := min(each.repeats for each in standings)) < _FEW_REPEATS:
        warnings.append(
            f"Some errors rest on only {counted(fewest, 'estimate')}, so the ranks may be chance. "
            "Run the sweep again with `sampling_seed=range(20)`, which simulates nothing."
        )
    return warnings


def _reference_text(reference: Reference) -> str:
    if reference.log10_probability == -math.inf:
        return "not reached"
    value = f"{reference.probability:.4g}"
    if 0.9999 < reference.probability < 1 - 1e-9:
        value = f"1 − {1 - reference.probability:.1g}"
    elif reference.log10_probability < -300:
        exponent = math.floor(reference.log10_probability)
        value = f"{10 ** (reference.log10_probability - exponent):.3f}e{exponent}"
    if reference.relative_error < 1e-4:
        return value
    return f"{value} ± {100 * reference.relative_error:.2g}%"


def _number(value: float, form: str) -> str:
    return "" if math.isnan(value) else format(value, form)
