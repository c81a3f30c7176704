"""What must be read beside the answers: what they promise, their warnings and any failures."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rayconvex.notices import Notice
from rayconvex.presentation.badges import from_a_table
from rayconvex.presentation.groups import shape_of
from rayconvex.presentation.study_names import StudyNames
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
    #: Those studies, by their settings.
    studies: str
    #: Whether the others have it with other numbers.
    varies: bool

    @property
    def where(self) -> str:
        return f"For {self.studies}{', each with its own numbers' if self.varies else ''}"

    @property
    def failed(self) -> str:
        """The words that lead into a failure's message."""
        return f"Failed for {self.studies}:"


def warnings_of(record: StudyRecord) -> list[str]:
    return list(sentences(record.notices))


def all_warnings(records: Sequence[StudyRecord]) -> list[str]:
    """Each kind of warning once, with where it occurs unless there is only one study."""
    if len(records) == 1:
        return warnings_of(records[0])
    found = [(record, notice) for record in records for notice in record.notices]
    # A short list must keep those about a verdict or a simulator, before those about sampling.
    found.sort(key=lambda pair: bool(pair[0].estimate and pair[1] in pair[0].estimate.notices))
    return [f"{remark.text} ({remark.where}.)" for remark in _by_kind(found, records)]


def failures(records: Sequence[StudyRecord]) -> list[Remark]:
    failed = [record for record in records if record.status == "failed"]
    return _by_kind([(record, Notice.of(record.error or "")) for record in failed], records)


def how_to_read(records: Sequence[StudyRecord]) -> list[str]:
    """What the table's words mean. A lone study's own sentences say much of that."""
    studies = [r for r in records if r.estimate and not math.isnan(r.estimate.probability)]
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


def _by_kind(
    found: Iterable[tuple[StudyRecord, Notice]], records: Sequence[StudyRecord]
) -> list[Remark]:
    """Group (study, notice) pairs by the notices' codes, and name the studies among `records`."""
    kinds: dict[str, dict[str, tuple[StudyRecord, Notice]]] = {}
    for record, notice in found:
        # Free text, such as a simulator's own error, has no code to go by.
        kind = _NUMBER.sub("", sentence(notice)) if notice.code == "text" else notice.code
        kinds.setdefault(kind, {}).setdefault(record.id, (record, notice))
    if not kinds:
        return []
    names, remarks = StudyNames(records), []
    for by_id in kinds.values():
        studies, notices = zip(*(by_id[study] for study in sorted(by_id)), strict=True)
        varies = any(notice != notices[0] for notice in notices)
        remarks.append(Remark(sentence(notices[0]), names.several(studies), varies))
    return remarks
