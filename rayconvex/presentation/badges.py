"""An answer in a few words: its label, how far it reaches and what it rests on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from rayconvex.policies.finding import Finding
from rayconvex.verdict.result import Verdict

if TYPE_CHECKING:  # `check` words its answer without loading the store.
    from rayconvex.store.record import StudyRecord

#: The kinds of answer, in the order in which they are listed. A search that finds nothing is
#: "unrefuted", which is less than "holds".
TONES = ("holds", "unrefuted", "undecided", "refuted", "none")
#: What each value of `assumes` means, to stand after a label.
CONDITIONS = {
    "normal": "assuming normal noise",
    "skewed": "allowing for skewed noise",
    "range": "assuming the declared range",
}


class Badge(NamedTuple):
    tone: str
    label: str
    #: Where the label holds, if it could be taken for more than it is.
    scope: str = ""
    assumes: str = ""
    #: How many studies have it, or None if there is only one study.
    times: int | None = None

    @property
    def text(self) -> str:
        return self.label if self.times is None else f"{self.times:,} {self.label}"

    @property
    def small_print(self) -> str:
        """The scope and the assumption."""
        return ", ".join(filter(None, [self.scope, CONDITIONS.get(self.assumes)]))


def answer_of(record: StudyRecord) -> Verdict | Finding | None:
    return record.finding or record.verdict


def from_a_table(record: StudyRecord) -> bool:
    """Whether `check` stored it, so that there is no simulator to call."""
    return "paired" in record.settings


def sentences_of(record: StudyRecord) -> list[str]:
    """A study's whole answer, headline first, without its warnings."""
    if record.finding:
        return list(record.finding.explanation)
    return record.verdict.sentences() if record.verdict else []


def badge_of(answer: Verdict | Finding | None) -> Badge:
    if answer is None:
        return Badge("none", "no answer")
    if answer.label == f"not {answer.shape}":
        return Badge("refuted", answer.label, "", answer.assumes)
    if isinstance(answer, Finding):
        return Badge("unrefuted", answer.label, "not a proof", answer.assumes)
    if answer.decided:
        return Badge("holds", answer.label, "on the design points", answer.assumes)
    return Badge("undecided", answer.label, "", answer.assumes)


def tone(record: StudyRecord) -> str:
    return badge_of(answer_of(record)).tone


def tally(records: Sequence[StudyRecord]) -> list[Badge]:
    """Each badge that occurs, with how often unless there is only one study."""
    counts = Counter(badge_of(answer_of(record)) for record in records)
    ordered = sorted(counts, key=lambda badge: (TONES.index(badge.tone), badge))
    return [b._replace(times=counts[b] if len(records) > 1 else None) for b in ordered]


def tally_text(badges: Sequence[Badge], scoped: bool = False) -> str:
    """The labels alone, for a place that gives the assumptions apart."""
    counts: Counter[Badge] = Counter()
    for badge in badges:
        counts[badge._replace(assumes="", times=None)] += badge.times or 0
    return ", ".join(
        badge._replace(times=times or None).text
        + " on the design" * (scoped and badge.tone == "holds")
        for badge, times in counts.items()
    )
