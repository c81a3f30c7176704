"""An answer in a few words: its label, how far it reaches and what it rests on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from rayconvex.results import Result
from rayconvex.wording.assumptions import ASSUMED
from rayconvex.wording.html import escaped
from rayconvex.wording.questions import subject

if TYPE_CHECKING:  # `check` words its answer without loading the store.
    from rayconvex.store.record import StudyRecord

#: A badge's colours for each outcome, in the order in which the outcomes are listed.
_COLOURS = {
    "holds": "background:#dcf3e5;color:#14633a",
    "unrefuted": "background:#dfebf8;color:#17508a",
    "undecided": "background:#e8ebee;color:#3e4c59",
    "refuted": "background:#fde3e3;color:#a82222",
    "none": "font-style:italic;color:#52606d",
}
OUTCOMES = tuple(_COLOURS)
_SCOPES = {"holds": "on the design points", "unrefuted": "not a proof"}


class Badge(NamedTuple):
    #: A result's `outcome`, or "none" if there is no result yet.
    outcome: str
    label: str
    assumes: str = ""
    #: How many studies have it, or None if there is only one study.
    times: int | None = None

    @property
    def text(self) -> str:
        return self.label if self.times is None else f"{self.times:,} {self.label}"

    @property
    def small_print(self) -> str:
        """Where the label holds, if it could be taken for more than it is, and what it assumes."""
        assumption = ASSUMED[self.assumes].brief if self.assumes else None
        return ", ".join(filter(None, [_SCOPES.get(self.outcome), assumption]))

    def html(self) -> str:
        box = "display:inline-block;padding:.1em .7em;border-radius:.8em"
        small = f" <small>{escaped(self.small_print)}</small>" if self.small_print else ""
        return (
            f'<span class="badge {self.outcome}" style="{box};{_COLOURS[self.outcome]}">'
            f"<b>{escaped(self.text)}</b>{small}</span>"
        )


def from_a_table(record: StudyRecord) -> bool:
    """Whether `check` stored it, so that there is no simulator to call."""
    return "paired" in record.settings


def badge_of(result: Result | None) -> Badge:
    if result is None:
        return Badge("none", "no answer")
    label = result.label
    if result.outcome == "holds":  # The bare label would claim it of all the inputs.
        label = subject(result.question)
    return Badge(result.outcome, label, result.assumes)


def outcome_of(record: StudyRecord) -> str:
    return badge_of(record.result).outcome


def tally(records: Sequence[StudyRecord]) -> list[Badge]:
    """Each badge that occurs, with how often unless there is only one study."""
    counts = Counter(badge_of(record.result) for record in records)
    ordered = sorted(counts, key=lambda badge: (OUTCOMES.index(badge.outcome), badge))
    return [b._replace(times=counts[b] if len(records) > 1 else None) for b in ordered]


def tally_text(badges: Sequence[Badge], scoped: bool = False) -> str:
    """The labels alone, for a place that gives the assumptions apart."""
    counts: Counter[Badge] = Counter()
    for badge in badges:
        counts[badge._replace(assumes="", times=None)] += badge.times or 0
    texts = []
    for badge, times in counts.items():
        text = badge._replace(times=times or None).text
        texts.append(f"{text} on the design" if scoped and badge.outcome == "holds" else text)
    return ", ".join(texts)
