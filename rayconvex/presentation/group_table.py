"""What `check` says about several groups: a line for each, with the violations first."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from rayconvex.notices import Notice
from rayconvex.phrases import clipped, counted, listed
from rayconvex.presentation.answer import Answer, question_text
from rayconvex.presentation.columns import aligned
from rayconvex.presentation.next_step import after_check
from rayconvex.results import UNDECIDED, Result
from rayconvex.wording.assumptions import ASSUMED
from rayconvex.wording.design_answers import guarantee
from rayconvex.wording.sentences import sentence, sentences

_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Group:
    """One group of a table's rows, with its answer or the reason that it has none."""

    #: The label in each `by` column. Empty if there are none.
    labels: dict[str, str]
    result: Result | None = None
    #: None also where only the verdict was asked for.
    answer: Answer | None = None
    points: int = 0
    observations: int = 0
    #: Those of this group alone.
    notices: tuple[Notice, ...] = ()
    #: The point that shows a violation, in words.
    place: str = ""
    #: Why there is no verdict.
    error: str | None = None

    def __str__(self) -> str:
        named = (f"{clipped(name)} = {_shown(label)}" for name, label in self.labels.items())
        return ", ".join(named)

    def warnings(self) -> list[tuple[str, str]]:
        """Each of its warnings: a key that those of its kind share, and the sentence."""
        if self.error:
            return [(self.error, f"No answer for {self}: {self.error}")]
        prefix = f"{self}: " if self.labels else ""
        return [(notice.code, prefix + sentence(notice)) for notice in self.notices]


@dataclass(frozen=True)
class Examination:
    """All that `check` found. A table with no groups has one, with no labels."""

    groups: tuple[Group, ...]
    #: What holds for the whole table.
    notices: tuple[Notice, ...]
    notes: tuple[str, ...]

    @property
    def grouped(self) -> bool:
        return bool(self.groups[0].labels)

    @property
    def results(self) -> list[Result]:
        return [group.result for group in self.groups if group.result]

    def every_warning(self) -> list[str]:
        """The table's warnings, and then each group's."""
        own = [text for group in self.groups for _, text in group.warnings()]
        return [*sentences(self.notices), *own]

    def brief_warnings(self) -> list[str]:
        """Each kind of warning once, with the groups that have it."""
        kinds: dict[str, list[tuple[Group, str]]] = {}
        for group in self.groups:
            for kind, text in group.warnings():
                kinds.setdefault(kind, []).append((group, text))
        lines = [_for_all(cases) for cases in kinds.values()]
        if len(lines) > _MOST_WARNINGS:
            lines[_MOST_WARNINGS:] = ["There are more warnings, which --details gives."]
        return [*sentences(self.notices), *lines]

    def to_dict(self) -> dict[str, Any]:
        """As `rayconvex check --json` prints it."""
        answers = [g.answer.to_dict() if g.answer else {"error": g.error} for g in self.groups]
        if not self.grouped:
            return answers[0]
        return {
            "groups": [{"group": g.labels, **a} for g, a in zip(self.groups, answers, strict=True)],
            "expected_wrong": self._expected_wrong(),
            "warnings": self.every_warning(),
        }

    def details(self) -> list[str]:
        """Each group's whole answer, in the order of the labels."""
        lines = []
        for group in self.groups:
            if self.grouped:
                lines.append(f"== {group} ==")
            lines += group.answer.sentences() if group.answer else [f"No answer. {group.error}"]
            lines.append("")
        return [*lines, *self.how_many_wrong()] if len(self.groups) > 1 else lines[:-1]

    def table(self) -> list[str]:
        """A header and a line for each group."""
        header = [*map(_shown, self.groups[0].labels), "verdict", "points", "values", "evidence"]
        mixed = len({result.assumes for result in self.results}) > 1
        rows = [
            [*map(_shown, g.labels.values()), _label(g), *_sizes(g), _evidence(g, mixed)]
            for g in sorted(self.groups, key=_urgency)
        ]
        return aligned([header, *rows])

    def question(self) -> str:
        by = listed(list(self.groups[0].labels))
        return f"{question_text(self.results[0].question)}, for each {by}?"

    def closing(self) -> list[str]:
        """What follows the table: the count of each verdict, and what they rest on."""
        counts = Counter(_label(group) for group in sorted(self.groups, key=_urgency))
        tally = ", ".join(f"{count:,} {label}" for label, count in counts.items())
        return [
            f"{counted(len(self.groups), 'group')}: {tally}. Only the design points were tested.",
            *self.how_many_wrong(),
            *self.notes,
            "For the whole answers, add --details; to look at one group, --where.",
            "",
            *after_check(*self.results),
        ]

    def how_many_wrong(self) -> list[str]:
        """What the groups' verdicts promise, one by one and all together."""
        results, lines = self.results, []
        counts = Counter(result.assumes for result in results)
        for assumes, count in counts.items():
            # As for an undecided one, so that the sentence holds for all that assume the same.
            promise = guarantee(
                replace(results[0], assumes=assumes, label=UNDECIDED, survives_skew=None)
            )
            lines.append(
                f"For {counted(count, 'group')}: {promise}" if len(counts) > 1 else promise
            )
        decided = [v for v in results if v.decided and v.survives_skew is not None]
        if decided:
            lines.append(
                f"Of the {len(decided):,} decided under normal noise, "
                f"{sum(bool(v.survives_skew) for v in decided):,} would also survive skewed noise."
            )
        if len(results) > 1:
            alpha, expected = results[0].question.alpha / len(results), self._expected_wrong()
            digit = 10.0 ** (math.floor(math.log10(alpha)) - 1)
            lines.append(
                "The chance of a wrong verdict is for each group, not for all together: among "
                f"{len(results):,}, expect up to {expected:.2g} wrong verdicts. "
                f"--alpha {math.floor(alpha / digit + 1e-9) * digit:.2g} makes it hold for all."
            )
        return lines

    def _expected_wrong(self) -> float:
        return round(sum(result.question.alpha for result in self.results), 12)


class Answers(dict[Any, Answer]):
    """The answers by each group's label. It prints as a line for each group."""

    def __init__(self, found: Examination) -> None:
        super().__init__()
        self._found = found
        refused = [f"No answer for {g}: {g.error}" for g in found.groups if g.error]
        expected = found.how_many_wrong()[-1:] if len(found.results) > 1 else []
        for group in found.groups:
            if answer := group.answer:
                labels = tuple(group.labels.values())
                self[labels if len(labels) > 1 else labels[0]] = replace(
                    answer,
                    warnings=(*answer.warnings, *refused),
                    notes=(*answer.notes, *expected),
                )

    def __repr__(self) -> str:
        found = self._found
        warnings = [f"Warning: {text}" for text in found.brief_warnings()]
        return "\n".join([found.question(), "", *found.table(), "", *warnings, *found.closing()])

    def __getattr__(self, name: str) -> NoReturn:
        example = f", as in answers[{next(iter(self))!r}].{name}" if self else ""
        raise AttributeError(
            f"The table holds several groups, so this is a dict with an answer for each{example}."
        )


def _for_all(cases: Sequence[tuple[Group, str]]) -> str:
    """The first group's warning, and the names of the others that have its kind."""
    others = [" ".join(map(_shown, group.labels.values())) for group, _ in cases[1:]]
    likewise = f" Likewise for {counted(len(others), 'more group')} ({listed(others, 6)})."
    return cases[0][1] + likewise if others else cases[0][1]


def _shown(label: str) -> str:
    return clipped(label, 60) or "(empty)"


def _label(group: Group) -> str:
    return group.result.label if group.result else "no answer"


def _sizes(group: Group) -> list[str]:
    return [f"{size:,}" if group.result else "" for size in (group.points, group.observations)]


def _urgency(group: Group) -> tuple[int, float]:
    """Violations come first, the plainest at the top. Then what is open, and then what holds."""
    result = group.result
    if result is None:
        return 3, 0.0
    if result.witness:
        return 0, -result.witness.low / (result.witness.excess or 1.0)
    return (2 if result.decided else 1), 0.0


def _evidence(group: Group, say_assumption: bool) -> str:
    result = group.result
    if result is None:
        return clipped((group.error or "").split(". ")[0], 70)
    parts = []
    if result.witness:
        parts.append(f"by {result.witness.excess:.3g} at {group.place}")
    elif not result.decided and result.single_values:
        parts.append("no violation stands out")
    elif not result.decided and result.more_replications:
        parts.append(f"roughly {counted(result.more_replications, 'more replication')}")
    elif not result.decided:
        parts.append("may be linear in places")
    if say_assumption:
        parts.append(ASSUMED[result.assumes].brief)
    if group.notices:
        parts.append(counted(len(group.notices), "warning"))
    return "; ".join(parts)
