"""What `run` and `search` print at the end: the answers, their evidence and the next step."""

from collections.abc import Sequence
from dataclasses import dataclass

from rayconvex import system
from rayconvex.comparison import Comparison
from rayconvex.notices import Notice
from rayconvex.phrases import counted
from rayconvex.presentation import caveats
from rayconvex.presentation.badges import tally, tally_text
from rayconvex.presentation.columns import aligned
from rayconvex.presentation.groups import StoredSweep, headings, shape_of, sweeps
from rayconvex.presentation.next_step import after_studies
from rayconvex.presentation.overview import OverviewRow, overview
from rayconvex.presentation.plaintext import printable, printable_lines, short, wrapped
from rayconvex.presentation.probabilities import low_probability, may_mislead
from rayconvex.presentation.study_names import StudyNames
from rayconvex.store.record import StudyRecord
from rayconvex.wording.answers import explain
from rayconvex.wording.sentences import sentences

_MOST_ROWS = 40
# A sweep's summary should fit a screen. `status` and the report have the rest.
_MOST_WARNINGS_OF_A_SWEEP = 3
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
    #: The calls, among those made, that repeated another to check the simulator.
    calls_repeated: int = 0
    #: Why stored results were not used, if the model has changed.
    notices: tuple[Notice, ...] = ()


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
        warning_lines(records, _MOST_WARNINGS_OF_A_SWEEP if len(records) > 1 else None),
        failure_lines(records, _MOST_FAILURES),
        _costs_and_places(ending) if ending else [],
        wrapped(after_studies(records, ending.search_command if ending else None)),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def warning_lines(records: Sequence[StudyRecord], most: int | None = None) -> list[str]:
    warnings = caveats.all_warnings(records)
    lines = wrapped(f"Warning: {warning}" for warning in warnings[:most])
    if hidden := len(warnings) - len(warnings[:most]):
        lines.append(f"`rayconvex status` and the report have {counted(hidden, 'more warning')}.")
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
    header = [*answers.keys, "verdict", "assumes", *answers.measures, "seeds"]
    columns = list(zip(header, *rows, strict=True))
    if not answers.by_seed:
        columns.pop()
    if len(rows) > 1 and len({row.assumes for row in answers.rows}) == 1:
        del columns[len(answers.keys) + 1]  # The guarantee below the table says it.
    lines += aligned(list(zip(*columns, strict=True)))
    if answers.hidden:
        verdicts = tally_text(tally(sweep.records))
        lines.append(f"... and {counted(answers.hidden, 'more row')}. In all: {verdicts}.")
    if alone or len(sweep.records) == 1:
        result = sweep.records[0].result
        evidence = wrapped(explain(result)) if result else []
    else:
        evidence = _one_witness(sweep.records)
    return [*lines, "", *evidence] if evidence else lines


def _cells(row: OverviewRow, by_seed: bool) -> list[str]:
    verdicts = tally_text(row.badges, scoped=not by_seed)
    if row.unfinished:
        verdicts += f" ({row.unfinished})"
    return [*map(short, row.values), verdicts, row.assumes, *row.numbers, row.study]


def _one_witness(records: Sequence[StudyRecord]) -> list[str]:
    """The witness with the fewest coordinates, which is the easiest to read."""
    # Studies that differ only in their estimator have the same witness.
    found: dict[Comparison, list[StudyRecord]] = {}
    for record in records:
        if record.result and record.result.witness:
            found.setdefault(record.result.witness, []).append(record)
    if not found:
        return []
    witness = min(found, key=lambda each: len(each.others) * found[each][0].settings["dim"])
    heading = f"Witness for {StudyNames(records).several(found[witness])}"
    if len(found) > 1:
        heading += f" (the report has {len(found) - 1:,} more)"
    return wrapped([f"{heading}:", *witness.blocks()])


def _costs_and_places(ending: Ending) -> list[str]:
    checks = (
        f" ({ending.calls_repeated} to check that it repeats itself)"
        if ending.calls_repeated
        else ""
    )
    lines = [
        f"Simulator calls: {ending.calls_made:,} made{checks}, {ending.calls_reused:,} reused."
    ]
    if ending.printed_path:
        lines.append(f"What the simulator printed: {ending.printed_path}")
    lines.append(f"For figures: rayconvex report {system.quote(ending.folder)}")
    return [*wrapped(sentences(ending.notices)), *map(printable, lines)]
