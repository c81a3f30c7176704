"""The one thing to do next. Each function gives a sentence, and perhaps a line to paste."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rayconvex.numerals import rounded_up
from rayconvex.phrases import counted
from rayconvex.presentation.badges import from_a_table, outcome_of
from rayconvex.results import Result
from rayconvex.text_blocks import Block, CommandLine
from rayconvex.wording.pooling import after_single_values

if TYPE_CHECKING:  # `check` words its answer without loading the store.
    from rayconvex.store.record import StudyRecord

# A search's bound falls with the root of its calls, so this many times as many halve it.
_BUDGET_GROWTH = 4
_SEVERAL_STARTS = "start an optimiser from several points, as a local optimum may not be the best."
_DIAGNOSE = "give `rayconvex diagnose` the same problem, to see which kind of optimiser suits it."
_WHERE = {
    "holds": "where the design showed no violation",
    "undecided": "where it is undecided",
    "unrefuted": "where no violation was found",
    "refuted": "where a violation was found",
}


def after_studies(records: Sequence[StudyRecord], search_command: str | None = None) -> list[Block]:
    """The step that fits the most open of these answers."""
    statuses = {record.status for record in records}
    if "failed" in statuses:
        return ["Next: mend the cause of the failure and repeat the command, which continues."]
    if "running" in statuses:
        return ["Next: let the run finish, and look again."]
    if "waiting" in statuses:
        return ["Next: repeat the command that made these results, which continues them."]
    if len({record.settings.get("sampling_seed") for record in records}) > 1:
        return ["Next: give this folder to `rayconvex compare`, to rank the estimators."]
    by_outcome: dict[str, list[StudyRecord]] = {}
    for record in sorted(records, key=lambda record: record.id):
        by_outcome.setdefault(outcome_of(record), []).append(record)
    # Where the folder has a search of the same problem, that has gone further than a design.
    searched = {_problem(record) for record in records if record.result and record.result.searched}
    for kind in ("holds", "undecided") if searched else ():
        by_outcome[kind] = [r for r in by_outcome.get(kind, []) if _problem(r) not in searched]
    for kind in ("holds", "undecided", "unrefuted", "refuted"):
        if chosen := by_outcome.get(kind):
            step = _lead(kind, len(chosen) == len(records)) + _step(kind, chosen, search_command)
            if kind == "holds" and search_command and not all(map(from_a_table, chosen)):
                return [step, CommandLine(search_command)]
            return [step]
    return []


def after_check(*results: Result) -> list[str]:
    """The step for one table's result, or for the most open of its groups' results."""
    for kind in ("undecided", "holds", "refuted"):
        if chosen := [result for result in results if result.outcome == kind]:
            middle = sorted(chosen, key=lambda r: r.more_replications or math.inf)[len(chosen) // 2]
            return [_lead(kind, len(chosen) == len(results)) + _for_a_table(middle)]
    return []


def _lead(kind: str, for_all: bool) -> str:
    return "Next: " if for_all else f"Next, {_WHERE[kind]}, "


def _step(kind: str, records: list[StudyRecord], search_command: str | None) -> str:
    first = records[0].result
    assert first is not None
    if all(map(from_a_table, records)):
        return _for_a_table(first)
    if first.diagnosis:
        return _for_a_diagnosis(records)
    if kind == "holds":
        if search_command:
            return "search the whole box, since other points were not tested:"
        return "search the whole box, by giving `rayconvex search` the same problem settings."
    if kind == "undecided":
        return _for_undecided(records)
    if kind == "unrefuted":
        return _for_unrefuted(records, first)
    return _for_refuted(first)


def _for_a_diagnosis(records: list[StudyRecord]) -> str:
    step = "optimise as advised, starting from the best point."
    if all(record.settled for record in records):
        return step
    return f"{step} To look closer first, repeat the command with `budget={_more_calls(records)}`."


def _for_unrefuted(records: list[StudyRecord], result: Result) -> str:
    if not all(record.settled for record in records):
        budget = _more_calls(records)
        return f"repeat the command with `budget={budget}` to look closer. Its calls are reused."
    if not _is_about_convexity(result):
        return f"{_DIAGNOSE} More calls would add nothing to this question."
    if any(result.integer):
        return (
            f"{_DIAGNOSE} On whole numbers, a {result.question.shape.title} function can still "
            "have many local optima."
        )
    return (
        "use a local optimiser, and check it from a second start. More calls would add nothing "
        "here."
    )


def _more_calls(records: list[StudyRecord]) -> int:
    return _BUDGET_GROWTH * max(record.iterations for record in records)


def _is_about_convexity(result: Result) -> bool:
    return result.question.shape.base.name == "convex" and not result.question.along


def _for_refuted(result: Result) -> str:
    if result.around is None:
        how = "add" if result.searched else "run `rayconvex search` with"
        return (
            f"{_DIAGNOSE} To see how far it is {result.question.shape.title} about the best "
            f"point, {how} `around=best`."
        )
    if result.basin is None and result.basin_indifference:
        amount = rounded_up(result.basin_indifference)
        return f"repeat the command with `indifference={amount}`, if such an error is harmless."
    if any(result.integer) or not _is_about_convexity(result):
        return _DIAGNOSE
    if result.basin is None:
        return "try `around` at another point, such as the best one that you know."
    return (
        "keep a local optimiser within the basin, and give it other starts outside, where a "
        "better optimum may lie."
    )


def _for_undecided(records: list[StudyRecord]) -> str:
    needed = [
        record.iteration + math.ceil(more / (record.settings.get("batch") or 1))
        for record in records
        if record.result and (more := record.result.more_replications) is not None
    ]
    if not needed:
        assert records[0].result is not None
        return _give_indifference(records[0].result, "indifference=")
    # The middle forecast, since one close call can ask for millions.
    iterations = max(sorted(needed)[len(needed) // 2], *(r.iterations + 1 for r in records))
    rounded = int(float(rounded_up(iterations)))
    return f"repeat the command with `iterations={rounded}`. It goes on from what is stored."


def _for_a_table(result: Result) -> str:
    if result.single_values:
        return after_single_values(result)
    if not result.decided:
        if result.more_replications is None:
            return _give_indifference(result, "--indifference ")
        more = counted(result.more_replications, "more replication")
        return f"collect about {more} at each point, and check again."
    if result.replications_for_skew and not result.survives_skew:
        count = counted(result.replications_for_skew, "replication")
        return f"unless you know that the noise is normal, check again with about {count} in all."
    if result.witness and _is_about_convexity(result):
        return _SEVERAL_STARTS
    if result.witness:
        return "measure the witness's points again, if a decision rests on how large it is."
    return (
        "test other points too. `rayconvex search` chooses them if you have a simulator, and "
        "`rayconvex design` lists some to measure."
    )


def _give_indifference(result: Result, key: str) -> str:
    if result.question.indifference:
        return f"ask again with `{key}AMOUNT` well above or below {result.question.indifference:g}."
    return f"ask again with `{key}AMOUNT`, the largest error in the response that would not matter."


def _problem(record: StudyRecord) -> str:
    return repr(sorted(item for item in record.settings.items() if item[0].startswith("problem")))
