"""The answer in words: the table of studies, and their warnings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rayconvex.estimators.result import Estimate
from rayconvex.plurals import counted
from rayconvex.presentation.groups import Sweep, grouped, values_of
from rayconvex.presentation.plaintext import probability_text, value_text
from rayconvex.store.record import StudyRecord

# Beyond this many studies, those that differ only by seed share a row.
MOST_LISTED = 16
TONES = ("holds", "undecided", "refuted", "none")


@dataclass(frozen=True)
class Table:
    #: The headings of the settings' columns.
    keys: list[str]
    rows: list["Row"]
    by_seed: bool


@dataclass(frozen=True)
class Row:
    values: Sequence[str]
    #: Each verdict's tone and text.
    verdicts: list[tuple[str, str]]
    probability: str
    spread: str
    replications: str
    tested: str
    notes: list[str]
    study: str


def tone(record: StudyRecord) -> str:
    if record.verdict is None:
        return "none"
    if not record.verdict.decided:
        return "undecided"
    return "holds" if record.verdict.label == record.verdict.shape else "refuted"


def tally(records: Sequence[StudyRecord]) -> list[tuple[str, str]]:
    """Each verdict that occurs, with how often unless there is only one study."""
    counts = Counter(
        (tone(record), record.verdict.label if record.verdict else "no estimate yet")
        for record in sorted(records, key=lambda record: TONES.index(tone(record)))
    )
    return [
        (kind, f"{count:,} {text}" if len(records) > 1 else text)
        for (kind, text), count in counts.items()
    ]


def table(sweep: Sweep) -> Table:
    seeds = {value_text(record.settings["seed"]) for record in sweep.records}
    by_seed = len(seeds) > 1 and len(sweep.records) > MOST_LISTED
    keys = [*dict.fromkeys(["problem", *sweep.keys])]
    if by_seed:
        groups = list(grouped(sweep.records, keys).values())
    else:
        keys += ["seed"] * (len(seeds) > 1)
        groups = [[record] for record in sweep.records]
    return Table(keys, [_row(group, keys, by_seed) for group in groups], by_seed)


def small_but_undecided(record: StudyRecord) -> bool:
    """Whether a reader might take this study's probability for evidence that it is not."""
    return tone(record) == "undecided" and bool(
        record.estimate and record.estimate.probability < 0.2
    )


def warnings_of(records: Sequence[StudyRecord]) -> list[str]:
    """Each kind of warning or error once. Those that differ only in numbers are one kind."""
    kinds: dict[str, tuple[str, dict[str, None], set[str]]] = {}
    for record in records:
        failure = [f"Failed: {record.error}"] if record.status == "failed" else []
        for text in (*failure, *record.warnings):
            _, studies, texts = kinds.setdefault(
                re.sub(r"-?\d[\d.,e+-]*", "", text), (text, {}, set())
            )
            studies[record.id] = None
            texts.add(text)
    sentences = []
    for text, studies, texts in kinds.values():
        first, others = next(iter(studies)), len(studies) - 1
        varying = ", with their own numbers" * (len(texts) > 1)
        where = f"Study {first[:8]}" + (f" and {others:,} more{varying}" if others else "")
        sentences.append(f"{text} ({where}.)" if len(records) > 1 else text)
    return sorted(sentences, key=lambda sentence: not sentence.startswith("Failed: "))


def _row(records: list[StudyRecord], keys: list[str], by_seed: bool) -> Row:
    estimates = sorted(
        (record.estimate for record in records if record.estimate),
        key=lambda estimate: estimate.log10_probability,
    )
    texts = [probability_text(e.probability, e.log10_probability) for e in estimates]
    if not estimates:
        spread = ""
    elif by_seed:
        spread = _span(texts[0], texts[-1])
    elif estimates[0].high == 0 and texts[0] != "0":
        spread = "below 1e-308"
    else:
        spread = f"{probability_text(estimates[0].low)} to {probability_text(estimates[0].high)}"
    return Row(
        values=values_of(records[0], keys),
        verdicts=tally(records),
        probability=_median_text(estimates) if estimates else "",
        spread=spread,
        replications=_range([record.replications for record in records]),
        tested=_range([estimate.tested_points for estimate in estimates]),
        notes=_notes(records),
        study=counted(len(records), "seed") if by_seed else records[0].id[:8],
    )


def _median_text(ordered: Sequence[Estimate]) -> str:
    lower, upper = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    logs = np.log(10) * np.array([lower.log10_probability, upper.log10_probability])
    log10 = float(np.logaddexp(*logs) - np.log(2)) / np.log(10)
    return probability_text((lower.probability + upper.probability) / 2, log10)


def _notes(records: list[StudyRecord]) -> list[str]:
    first = records[0]
    if len(records) > 1:
        statuses = Counter(record.status for record in records if record.status != "finished")
        return [f"{count:,} {status}." for status, count in statuses.items()]
    notes = []
    if first.status != "finished":
        done = f"{first.iteration:,} of {first.iterations:,}"
        notes.append(f"{first.status.capitalize()}, at iteration {done}.")
    if first.verdict and first.verdict.indifference:
        notes.append(f"Asked to within {first.verdict.indifference:g}.")
    if first.verdict and first.verdict.witness:
        notes.append(first.verdict.witness.text)
    return notes


def _range(numbers: list[int]) -> str:
    return _span(f"{min(numbers):,}", f"{max(numbers):,}") if numbers else ""


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
