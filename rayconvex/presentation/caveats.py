"""What must be read beside the answers: what they promise, their warnings and any failures."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rayconvex.notices import Notice
from rayconvex.phrases import counted
from rayconvex.presentation.badges import from_a_table
from rayconvex.presentation.groups import shape_of
from rayconvex.results import Result
from rayconvex.store.record import StudyRecord
from rayconvex.wording.assumptions import ASSUMED
from rayconvex.wording.design_answers import guarantee
from rayconvex.wording.sentences import sentence, sentences

_NORMAL_PROBLEMS = ("convex", "concave", "linear")
_NUMBER = re.compile(r"-?\d[\d.,e+-]*")


@dataclass(frozen=True)
class Remark:
    """A warning or a failure's message, with the studies that have it or one like it."""

    text: str
    studies: tuple[str, ...]
    #: Whether the others have it with other numbers.
    varies: bool

    @property
    def where(self) -> str:
        others = f" and {len(self.studies) - 1:,} more" if len(self.studies) > 1 else ""
        numbers = ", with their own numbers" if self.varies else ""
        return f"Study {self.studies[0][:8]}{others}{numbers}"

    @property
    def failed(self) -> str:
        """The words that lead into a failure's message."""
        others = len(self.studies) - 1
        alike = f", and {counted(others, 'other')} in the same way" if others else ""
        return f"Study {self.studies[0][:8]} failed{alike}:"


def warnings_of(record: StudyRecord) -> list[str]:
    return list(sentences(record.notices))


def all_warnings(records: Sequence[StudyRecord]) -> list[str]:
    """Each kind of warning once, with where it occurs unless there is only one study."""
    if len(records) == 1:
        return warnings_of(records[0])
    remarks = _by_kind((r.id, notice) for r in records for notice in r.notices)
    return [f"{remark.text} ({remark.where}.)" for remark in remarks]


def failures(records: Sequence[StudyRecord]) -> list[Remark]:
    return _by_kind((r.id, Notice.of(r.error or "")) for r in records if r.status == "failed")


def how_to_read(records: Sequence[StudyRecord]) -> list[str]:
    """What the table's words mean. A lone study's own sentences say much of that."""
    studies = [record for record in records if record.estimate]
    results = [record.result for record in records if record.result]
    lines = []
    if len(records) > 1:
        lines += _promises(results)
        if amounts := sorted({result.question.indifference for result in results} - {0}):
            lines.append(
                f"With an indifference amount ({', '.join(f'{a:g}' for a in amounts)}), the "
                "question is whether the function is within that distance of one that has the "
                "shape."
            )
    if noises := sorted({record.estimate.noise for record in studies if record.estimate}):
        lines.append(
            f"The probability is that the function is {shape_of(studies)} on the design points, "
            f"and its interval shows only sampling error. Noise model: {', '.join(noises)}."
        )
    return lines


def _promises(results: Sequence[Result]) -> list[str]:
    """The bounds on wrong answers, each with its condition. The largest alpha speaks for all."""
    by_alpha = sorted(results, key=lambda result: (result.assumes, result.question.alpha))
    designs = {result.assumes: result for result in by_alpha if not result.searched}
    searches = {result.assumes: result for result in by_alpha if result.searched}
    lines = ["Each verdict on a design speaks of its own points only."] if designs else []
    lines += map(guarantee, designs.values())
    lines += [
        f"Each search has a chance of at most {100 * result.question.alpha:g}% of a false alarm, "
        f"{ASSUMED[assumes].brief}."
        for assumes, result in searches.items()
    ]
    if any(result.outcome == "unrefuted" for result in results):
        lines.append(
            '"No violation found" is not a proof: a slight bend or a narrow bump can hide.'
        )
    return lines


def earlier_rule(records: Sequence[StudyRecord]) -> list[str]:
    """For studies that were made before there was a choice: what they assumed."""
    earlier = [record for record in records if record.result and "assume" not in record.settings]
    if not earlier:
        return []
    which = "This study was" if len(records) == 1 else "These studies were"
    if len(earlier) < len(records):
        which = f"{len(earlier):,} of these studies {'was' if len(earlier) == 1 else 'were'}"
    lines = [f"{which} made by an earlier release, and assumed normal noise."]
    doubtful = [record for record in earlier if not _surely_normal(record)]
    ways = {"`--assume skewed`" if from_a_table(r) else "`assume=skewed`" for r in doubtful}
    if ways:
        lines.append(f"{' or '.join(sorted(ways))} asks again, allowing for skewed noise.")
    return [" ".join(lines)]


def _surely_normal(record: StudyRecord) -> bool:
    noise = record.estimate.noise if record.estimate else record.settings.get("noise")
    packaged = record.settings["problem"] in _NORMAL_PROBLEMS and not from_a_table(record)
    return noise == "known" or packaged


def _by_kind(found: Iterable[tuple[str, Notice]]) -> list[Remark]:
    """Group (study, notice) pairs by the notices' codes."""
    kinds: dict[str, list[tuple[str, Notice]]] = {}
    for study, notice in sorted(found, key=lambda pair: pair[0]):
        # Free text, such as a simulator's own error, has no code to go by.
        kind = _NUMBER.sub("", sentence(notice)) if notice.code == "text" else notice.code
        kinds.setdefault(kind, []).append((study, notice))
    remarks = []
    for alike in kinds.values():
        studies, notices = zip(*alike, strict=True)
        varies = any(notice != notices[0] for notice in notices)
        remarks.append(Remark(sentence(notices[0]), tuple(dict.fromkeys(studies)), varies))
    return remarks
