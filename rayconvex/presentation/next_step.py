"""The one thing to do next. Each function gives a sentence, and perhaps a line to paste."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rayconvex.numerals import rounded_up
from rayconvex.phrases import counted
from rayconvex.presentation.badges import answer_of, badge_of, from_a_table, tone
from rayconvex.verdict.result import Verdict

if TYPE_CHECKING:  # `check` words its answer without loading the store.
    from rayconvex.store.record import StudyRecord

# A search's bound falls with the root of its calls, so this many times as many halve it.
_BUDGET_GROWTH = 4
_SEVERAL_STARTS = "start an optimiser from several points, as a local optimum may not be the best."
_WHERE = {
    "holds": "where the design showed no violation",
    "undecided": "where it is undecided",
    "unrefuted": "where no violation was found",
    "refuted": "where a violation was found",
}


def after_studies(records: Sequence[StudyRecord], search_command: str | None = None) -> list[str]:
    """The step that fits the most open of these answers."""
    statuses = {record.status for record in records}
    if "failed" in statuses:
        return ["Next: mend the cause of the failure and repeat the command, which continues."]
    if "running" in statuses:
        return ["Next: let the run finish, and look again."]
    if "waiting" in statuses:
        return ["Next: repeat the command that made these results, which continues them."]
    by_tone: dict[str, list[StudyRecord]] = {}
    for record in sorted(records, key=lambda record: record.id):
        by_tone.setdefault(tone(record), []).append(record)
    # Where the folder has a search of the same problem, that has gone further than a design.
    searched = {_problem(record) for record in records if record.finding}
    for kind in ("holds", "undecided") if searched else ():
        by_tone[kind] = [r for r in by_tone.get(kind, []) if _problem(r) not in searched]
    for kind in ("holds", "undecided", "unrefuted", "refuted"):
        if chosen := by_tone.get(kind):
            step, *command = _step(kind, chosen, search_command)
            return [_lead(kind, len(chosen) == len(records)) + step, *command]
    return []


def after_check(*verdicts: Verdict) -> list[str]:
    """The step for one table's verdict, or for the most open of its groups' verdicts."""
    kinds = [badge_of(verdict).tone for verdict in verdicts]
    for kind in ("undecided", "holds", "refuted"):
        if chosen := [
            verdict for verdict, each in zip(verdicts, kinds, strict=True) if each == kind
        ]:
            middle = sorted(chosen, key=lambda v: v.more_replications or math.inf)[len(chosen) // 2]
            return [_lead(kind, len(chosen) == len(verdicts)) + _for_a_table(middle)]
    return []


def _lead(kind: str, for_all: bool) -> str:
    return "Next: " if for_all else f"Next, {_WHERE[kind]}, "


def _step(kind: str, records: list[StudyRecord], search_command: str | None) -> list[str]:
    first = records[0]
    if first.verdict and all(map(from_a_table, records)):
        return [_for_a_table(first.verdict)]
    if kind == "holds":
        if search_command:
            return [
                "search the whole box, since other points were not tested:",
                f"  {search_command}",
            ]
        return ["search the whole box, by giving `rayconvex search` the same problem settings."]
    if kind == "undecided":
        return [_for_undecided(records)]
    if kind == "unrefuted":
        if all(record.settled for record in records):
            return [
                "use a local optimiser, and check it from a second start. More calls would add "
                "nothing here."
            ]
        budget = _BUDGET_GROWTH * max(record.iterations for record in records)
        return [f"repeat the command with `budget={budget}` to look closer. Its calls are reused."]
    finding = first.finding
    if finding and finding.around is not None:
        if finding.basin is None:
            return ["try `around` at another point, such as the best one that you know."]
        return [
            "keep a local optimiser within the basin, and give it other starts outside, where a "
            "better optimum may lie."
        ]
    answer = answer_of(first)
    assert answer is not None
    how = "add" if finding else "run `rayconvex search` with"
    return [
        f"{_SEVERAL_STARTS} To see how far it is {answer.shape} about one point, "
        f"{how} `around=[...]`."
    ]


def _for_undecided(records: list[StudyRecord]) -> str:
    needed = [
        record.iteration + math.ceil(more / (record.settings.get("batch") or 1))
        for record in records
        if record.verdict and (more := record.verdict.more_replications) is not None
    ]
    if not needed:
        assert records[0].verdict is not None
        return _give_indifference(records[0].verdict, "indifference=")
    # The middle forecast, since one close call can ask for millions.
    iterations = max(sorted(needed)[len(needed) // 2], *(r.iterations + 1 for r in records))
    rounded = int(float(rounded_up(iterations)))
    return f"repeat the command with `iterations={rounded}`. It goes on from what is stored."


def _for_a_table(verdict: Verdict) -> str:
    if not verdict.decided:
        if verdict.more_replications is None:
            return _give_indifference(verdict, "--indifference ")
        more = counted(verdict.more_replications, "more replication")
        return f"collect about {more} at each point, and check again."
    if verdict.replications_for_skew and not verdict.survives_skew:
        count = counted(verdict.replications_for_skew, "replication")
        return f"unless you know that the noise is normal, check again with about {count} in all."
    if verdict.witness:
        return _SEVERAL_STARTS
    return (
        "test other points too. `rayconvex search` chooses them if you have a simulator, and "
        "`rayconvex design` lists some to measure."
    )


def _give_indifference(verdict: Verdict, key: str) -> str:
    if verdict.indifference:
        return f"ask again with `{key}AMOUNT` well above or below {verdict.indifference:g}."
    return f"ask again with `{key}AMOUNT`, the largest error in the response that would not matter."


def _problem(record: StudyRecord) -> str:
    return repr(sorted(item for item in record.settings.items() if item[0].startswith("problem")))
