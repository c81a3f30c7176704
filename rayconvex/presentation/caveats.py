"""What must be read beside the answers: what they promise, their warnings and any failures."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rayconvex.phrases import counted
from rayconvex.policies.finding import Finding
from rayconvex.presentation.badges import CONDITIONS, answer_of, from_a_table
from rayconvex.presentation.groups import shape_of
from rayconvex.store.record import StudyRecord
from rayconvex.verdict.result import Verdict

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
        others = f" and {len(self.studies) - 1:,} more" * (len(self.studies) > 1)
        return f"Study {self.studies[0][:8]}{others}{', with their own numbers' * self.varies}"

    @property
    def failed(self) -> str:
        """The words that lead into a failure's message."""
        others = len(self.studies) - 1
        alike = f", and {counted(others, 'other')} in the same way" * bool(others)
        return f"Study {self.studies[0][:8]} failed{alike}:"


def warnings_of(record: StudyRecord) -> list[str]:
    answer = answer_of(record)
    return [*dict.fromkeys([*record.warnings, *(answer.warnings if answer else ())])]


def all_warnings(records: Sequence[StudyRecord]) -> list[str]:
    """Each kind of warning once, with where it occurs unless there is only one study."""
    remarks = _kinds((r.id, text) for r in records for text in warnings_of(r))
    if len(records) == 1:
        return warnings_of(records[0])
    return [f"{remark.text} ({remark.where}.)" for remark in remarks]


def failures(records: Sequence[StudyRecord]) -> list[Remark]:
    return _kinds((r.id, r.error or "") for r in records if r.status == "failed")


def how_to_read(records: Sequence[StudyRecord]) -> list[str]:
    """What the table's words mean. A lone study's own sentences say much of that."""
    studies = [record for record in records if record.verdict]
    answers = [answer for answer in map(answer_of, records) if answer]
    sentences = []
    if len(records) > 1:
        sentences += _promises(records)
        if amounts := sorted({answer.indifference for answer in answers} - {0}):
            sentences.append(
                f"With an indifference amount ({', '.join(f'{a:g}' for a in amounts)}), the "
                "question is whether the function is within that distance of one that has the "
                "shape."
            )
    if noises := sorted({record.estimate.noise for record in studies if record.estimate}):
        sentences.append(
            f"The probability is that the function is {shape_of(studies)} on the design points, "
            f"and its interval shows only sampling error. Noise model: {', '.join(noises)}."
        )
    return sentences


def _promises(records: Sequence[StudyRecord]) -> list[str]:
    """The bounds on wrong answers, each with its condition. The largest alpha speaks for all."""
    by_alpha = sorted(filter(None, map(answer_of, records)), key=lambda a: (a.assumes, a.alpha))
    verdicts = {answer.assumes: answer for answer in by_alpha if isinstance(answer, Verdict)}
    findings = {answer.assumes: answer for answer in by_alpha if isinstance(answer, Finding)}
    sentences = ["Each verdict on a design speaks of its own points only."] * bool(verdicts)
    sentences += [verdict.guarantee() for verdict in verdicts.values()]
    sentences += [
        f"Each search has a chance of at most {100 * finding.alpha:g}% of a false alarm, "
        f"{CONDITIONS[assumes]}."
        for assumes, finding in findings.items()
    ]
    if any(isinstance(answer, Finding) and not answer.witness for answer in by_alpha):
        sentences.append(
            '"No violation found" is not a proof: a slight bend or a narrow bump can hide.'
        )
    return sentences


def earlier_rule(records: Sequence[StudyRecord]) -> list[str]:
    """For studies that were made before there was a choice: what they assumed."""
    earlier = [record for record in records if record.verdict and "assume" not in record.settings]
    if not earlier:
        return []
    which = "This study was" if len(records) == 1 else "These studies were"
    if len(earlier) < len(records):
        which = f"{len(earlier):,} of these studies {'was' if len(earlier) == 1 else 'were'}"
    sentences = [f"{which} made by an earlier release, and assumed normal noise."]
    doubtful = [record for record in earlier if not _surely_normal(record)]
    ways = {"`--assume skewed`" if from_a_table(r) else "`assume=skewed`" for r in doubtful}
    if ways:
        sentences.append(f"{' or '.join(sorted(ways))} asks again, allowing for skewed noise.")
    return [" ".join(sentences)]


def _surely_normal(record: StudyRecord) -> bool:
    noise = record.estimate.noise if record.estimate else record.settings.get("noise")
    packaged = record.settings["problem"] in _NORMAL_PROBLEMS and not from_a_table(record)
    return noise == "known" or packaged


def _kinds(texts: Iterable[tuple[str, str]]) -> list[Remark]:
    """Group (study, text) pairs. Texts that differ only in their numbers are of one kind."""
    by_text: dict[str, list[str]] = {}
    for study, text in sorted(texts, key=lambda pair: pair[0]):
        by_text.setdefault(text, []).append(study)
    kinds: dict[str, list[str]] = {}
    for text in by_text:
        kinds.setdefault(_NUMBER.sub("", text), []).append(text)
    return [
        Remark(alike[0], (*dict.fromkeys(s for t in alike for s in by_text[t]),), len(alike) > 1)
        for alike in kinds.values()
    ]
