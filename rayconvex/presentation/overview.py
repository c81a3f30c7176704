"""The table of answers, with a row for each study or for each setting's seeds."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rayconvex.comparison import Comparison
from rayconvex.numerals import rounded_up, told_apart
from rayconvex.phrases import counted
from rayconvex.presentation.badges import Badge, tally
from rayconvex.presentation.groups import StoredSweep, grouped, values_of
from rayconvex.presentation.probabilities import figures, median_and_range
from rayconvex.store.record import StudyRecord

# Beyond this many studies, those that differ only by seed share a row.
MOST_LISTED = 16


@dataclass(frozen=True)
class OverviewRow:
    #: The values of the table's keys.
    values: Sequence[str]
    badges: list[Badge]
    assumes: str
    #: The figures under the table's `measures`.
    numbers: list[str]
    #: The study's short id, or how many seeds share the row.
    study: str
    #: Such as "failed", or "2 failed, 1 waiting" for several seeds.
    unfinished: str
    notes: list[str]
    witness: Comparison | None


@dataclass(frozen=True)
class Overview:
    #: The headings of the settings' columns, and of the figures' columns.
    keys: list[str]
    measures: list[str]
    rows: list[OverviewRow]
    by_seed: bool
    #: How many more rows there would be.
    hidden: int


def overview(sweep: StoredSweep, most: int | None = None) -> Overview:
    by_seed = bool(sweep.seed_keys) and len(sweep.records) > MOST_LISTED
    keys = [*dict.fromkeys(["problem", *sweep.keys])]
    if by_seed:
        groups = list(grouped(sweep.records, keys).values())
    else:
        keys += sweep.seed_keys
        groups = [[record] for record in sweep.records]
    measure = _of_searches if sweep.searches else _of_studies
    shown = groups[:most]
    numbers = [measure(group, by_seed) for group in shown]
    measures = [name for name in numbers[0] if any(row[name] for row in numbers)]
    rows = [
        _row(group, keys, [row[name] for name in measures], by_seed)
        for group, row in zip(shown, numbers, strict=True)
    ]
    return Overview(keys, measures, rows, by_seed, len(groups) - len(shown))


def how_far(record: StudyRecord) -> str:
    """Such as "3 of 9", in iterations or, for a search, in calls of its budget."""
    unit = " calls" if record.kind == "search" else ""
    return f"{record.iteration:,} of {record.iterations:,}{unit}"


def unfinished(records: Sequence[StudyRecord]) -> str:
    counts = Counter(record.status for record in records if record.status != "finished")
    if len(records) == 1:
        return ", ".join(counts)
    return ", ".join(f"{count:,} {status}" for status, count in counts.items())


def _row(
    records: list[StudyRecord], keys: list[str], numbers: list[str], by_seed: bool
) -> OverviewRow:
    answers = [record.result for record in records if record.result]
    return OverviewRow(
        values=values_of(records[0], keys),
        badges=tally(records),
        assumes=", ".join(sorted({answer.assumes for answer in answers})),
        numbers=numbers,
        study=counted(len(records), "seed") if by_seed else records[0].id[:8],
        unfinished=unfinished(records),
        notes=_notes(records),
        witness=answers[0].witness if answers and len(records) == 1 else None,
    )


def _of_studies(records: list[StudyRecord], by_seed: bool) -> dict[str, str]:
    estimates = [record.estimate for record in records if record.estimate]
    texts = ("", "")
    # A table with no replicates and no known noise has no probability.
    if known := [estimate for estimate in estimates if not math.isnan(estimate.probability)]:
        texts = median_and_range(known) if by_seed else figures(known[0])
    names = ("median probability", "range") if by_seed else ("probability", "95% interval")
    return {
        **dict(zip(names, texts, strict=True)),
        "tested points": _count_range([estimate.tested_points for estimate in estimates]),
        "replications": _count_range([record.replications for record in records]),
    }


def _of_searches(records: list[StudyRecord], by_seed: bool) -> dict[str, str]:
    results = [record.result for record in records if record.result]
    bends = [result.witness.excess for result in results if result.witness]
    bounds = [(r.bound, r.share) for r in results if r.bound is not None and r.share is not None]
    calls = [record.iteration for record in records]
    ruled_out = ""
    if bounds:  # The weakest of each, which holds for every seed.
        bound, share = map(max, zip(*bounds, strict=True))
        ruled_out = f"a violation in 1 of {round(1 / share)} comparisons"
        if bound:
            ruled_out += f", or of up to {rounded_up(bound)}"
    return {
        **({"median calls": f"{statistics.median(calls):,.0f}"} if by_seed else {}),
        "range" if by_seed else "calls": _count_range(calls),
        "budget": _count_range([record.iterations for record in records]),
        "violation": _span(told_apart([min(bends), max(bends)])) if bends else "",
        "could still hide": ruled_out,
    }


def _notes(records: list[StudyRecord]) -> list[str]:
    first = records[0]
    if len(records) > 1:
        return [f"{text}."] if (text := unfinished(records)) else []
    notes = []
    if first.status != "finished":
        unit = "" if first.kind == "search" else "iteration "
        notes.append(f"{first.status.capitalize()}, at {unit}{how_far(first)}.")
    if first.result and (indifference := first.result.question.indifference):
        notes.append(f"Asked to within {indifference:g}.")
    return notes


def _count_range(numbers: list[int]) -> str:
    return _span([f"{min(numbers):,}", f"{max(numbers):,}"]) if numbers else ""


def _span(ends: list[str]) -> str:
    return " to ".join(dict.fromkeys(ends))
