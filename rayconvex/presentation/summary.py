"""What `run` and `search` print at the end: the answers, their evidence and the next step."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from rayconvex.comparison import Comparison
from rayconvex.phrases import counted
from rayconvex.presentation import caveats
from rayconvex.presentation.badges import tally, tally_text
from rayconvex.presentation.columns import aligned
from rayconvex.presentation.groups import StoredSweep, headings, shape_of, sweeps, values_of
from rayconvex.presentation.next_step import after_studies
from rayconvex.presentation.overview import OverviewRow, overview
from rayconvex.presentation.plaintext import printable, printable_lines, short, wrapped
from rayconvex.presentation.probabilities import low_probability, may_mislead
from rayconvex.store.record import StudyRecord
from rayconvex.wording.answers import explain

_MOST_ROWS = 40
_MOST_WITNESS_LINES = 9
_MOST_WARNINGS = 10
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Ending:
    """What the command that ran the studies knows beyond their records."""

    #: The results folder or its URL, without quotes.
    folder: str
    calls_made: int = 0
    calls_reused: int = 0
    #: The log of what simulators printed, if they printed anything.
    printed_path: str | None = None
    #: The `rayconvex search` line for the same problem, ready to paste.
    search_command: str | None = None


def summary(records: Sequence[StudyRecord], ending: Ending | None = None) -> str:
    parts = sweeps(records)[: 1 if len(records) == 1 else None]  # It may be in two experiments.
    blocks = [
        _section(part, heading, len(records) == 1)
        for part, heading in zip(parts, headings(parts), strict=True)
    ]
    reading = caveats.how_to_read(records)
    if misleading := [r for r in records if may_mislead(r.estimate, r.result)]:
        reading.append(low_probability(shape_of(misleading)))
    blocks += [
        wrapped(filter(None, [" ".join(reading), *caveats.earlier_rule(records)])),
        warning_lines(records),
        failure_lines(records, _MOST_FAILURES),
        _costs_and_places(ending) if ending else [],
        wrapped(after_studies(records, ending.search_command if ending else None)),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def warning_lines(records: Sequence[StudyRecord]) -> list[str]:
    warnings = caveats.all_warnings(records)
    lines = wrapped(f"Warning: {warning}" for warning in warnings[:_MOST_WARNINGS])
    if (hidden := len(warnings) - _MOST_WARNINGS) > 0:
        lines.append(f"The report has {counted(hidden, 'more warning')}.")
    return lines


def failure_lines(records: Sequence[StudyRecord], most: int | None) -> list[str]:
    """Each kind of failure in full. Nothing is wrapped, since a message has a line to paste."""
    failures = caveats.failures(records)
    lines = []
    for failure in failures[:most]:
        lines += ["", failure.failed, *printable_lines(failure.text.rstrip())]
    if hidden := len(failures) - len(failures[:most]):
        lines += ["", f"`rayconvex status --all` has {counted(hidden, 'more kind')} of failure."]
    return lines[1:]


def _section(sweep: StoredSweep, heading: str, alone: bool) -> list[str]:
    answers = overview(sweep, _MOST_ROWS)
    rows = [_cells(row, answers.by_seed) for row in answers.rows]
    lines = [printable(f"Experiment {heading}" if sweep.name else heading)] if heading else []
    lines += aligned([[*answers.keys, "verdict", "assumes", *answers.measures, "study"], *rows])
    if answers.hidden:
        verdicts = tally_text(tally(sweep.records))
        lines.append(f"... and {counted(answers.hidden, 'more row')}. In all: {verdicts}.")
    if alone or len(sweep.records) == 1:
        result = sweep.records[0].result
        evidence = wrapped(explain(result)) if result else []
    else:
        evidence = _witnesses(sweep.records, [*dict.fromkeys([*sweep.keys, "seed"])])
    return [*lines, "", *evidence] if evidence else lines


def _cells(row: OverviewRow, by_seed: bool) -> list[str]:
    verdicts = tally_text(row.badges, scoped=not by_seed)
    if row.unfinished:
        verdicts += f" ({row.unfinished})"
    return [*map(short, row.values), verdicts, row.assumes, *row.numbers, row.study]


def _witnesses(records: Sequence[StudyRecord], keys: Sequence[str]) -> list[str]:
    # Studies that differ only in their estimator have the same witness.
    found: dict[tuple[int, Comparison], StudyRecord] = {}
    for record in records:
        if record.result and (witness := record.result.witness):
            coordinates = (1 + len(witness.others)) * record.settings["dim"]
            found.setdefault((coordinates, witness), record)
    lines: list[str] = []
    # Those with the fewest coordinates are the easiest to read.
    for shown, key in enumerate(sorted(found, key=lambda key: key[0])):
        witness, record = key[1], found[key]
        values = zip(keys, values_of(record, keys), strict=True)
        which = " ".join(f"{key}={short(value)}" for key, value in values if key in record.settings)
        more = wrapped([f"Witness for {which} (study {record.id[:8]}):", *witness.blocks()])
        if lines and len(lines) + len(more) > _MOST_WITNESS_LINES:
            return [
                *lines,
                f"The report has {counted(len(found) - shown, 'more witness', 'more witnesses')}.",
            ]
        lines += more
    return lines


def _costs_and_places(ending: Ending) -> list[str]:
    lines = [f"Simulator calls: {ending.calls_made:,} made, {ending.calls_reused:,} reused."]
    if ending.printed_path:
        lines.append(f"What the simulator printed: {ending.printed_path}")
    lines.append(f"For figures: rayconvex report {shlex.quote(ending.folder)}")
    return [printable(line) for line in lines]
