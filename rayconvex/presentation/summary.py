"""A sweep's answers in plain words. It uses the stored records alone, so it never varies."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from rayconvex.plurals import counted
from rayconvex.presentation.columns import aligned
from rayconvex.presentation.groups import Sweep, sweeps
from rayconvex.presentation.overview import small_but_undecided, table, tally, warnings_of
from rayconvex.presentation.plaintext import printable, short, value_text
from rayconvex.store.record import StudyRecord

_MOST_ROWS = 40
_MOST_WITNESS_LINES = 9
_MOST_NOTES = 10
_WIDTH = 100


@dataclass(frozen=True)
class Ending:
    """What the command that ran the studies knows beyond their records."""

    #: The results folder or its URL, as the user would type it.
    folder: str
    calls_made: int = 0
    calls_reused: int = 0
    #: The log of what simulators printed, if they printed anything.
    printed_path: str | None = None
    #: The `rayconvex search` line for the same problem, ready to paste.
    search_command: str | None = None


def summary(records: Sequence[StudyRecord], ending: Ending | None = None) -> str:
    blocks = [_section(sweep) for sweep in sweeps(records)]
    blocks += [_how_to_read(records), _troubles(records), _closing(ending) if ending else []]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _section(sweep: Sweep) -> list[str]:
    records = sweep.records
    answers = table(sweep)
    spread = ["median probability", "range"] if answers.by_seed else ["probability", "95% interval"]
    heading = [*answers.keys, "verdict", *spread, "tested points", "replications", "study"]
    rows = [
        [
            *map(short, row.values),
            ", ".join(text for _, text in row.verdicts),
            *(row.probability, row.spread, row.tested, row.replications, row.study),
        ]
        for row in answers.rows[:_MOST_ROWS]
    ]
    lines = [printable(f"Experiment {sweep.name}")] if sweep.name else []
    lines += aligned([heading, *rows])
    if (hidden := len(answers.rows) - len(rows)) > 0:
        verdicts = ", ".join(text for _, text in tally(records))
        lines.append(f"... and {counted(hidden, 'more row')}. In all: {verdicts}.")
    evidence = _evidence(records, answers.keys)
    return [*lines, "", *evidence] if evidence else lines


def _evidence(records: Sequence[StudyRecord], keys: Sequence[str]) -> list[str]:
    if len(records) == 1:
        verdict = records[0].verdict
        return [line for s in verdict.sentences() for line in _wrapped(s)] if verdict else []
    # Studies that differ only in their estimator have the same witness.
    witnesses = {
        r.verdict.witness.text: r for r in records[::-1] if r.verdict and r.verdict.witness
    }
    lines: list[str] = []
    for shown, (text, record) in enumerate(sorted(witnesses.items(), key=lambda w: len(w[0]))):
        values = {key: record.settings[key] for key in keys if key in record.settings}
        which = " ".join(f"{key}={short(value_text(value))}" for key, value in values.items())
        more = _wrapped(f"Witness for {which} (study {record.id[:8]}): {text}")
        if lines and len(lines) + len(more) > _MOST_WITNESS_LINES:
            return [*lines, f"The report has {len(witnesses) - shown:,} more."]
        lines += more
    return lines


def _how_to_read(records: Sequence[StudyRecord]) -> list[str]:
    verdicts = [record.verdict for record in records if record.verdict]
    if not verdicts:
        return []
    shapes = {verdict.shape for verdict in verdicts}
    shape = shapes.pop() if len(shapes) == 1 else "of the shape asked about"
    sentences = [f"The probability is that the function is {shape} on the design points."]
    if len(records) > 1:
        alpha = max(verdict.alpha for verdict in verdicts)
        sentences.append(
            "A verdict speaks of those points only. Under the noise model, each has a chance of "
            f"at most {100 * alpha:g}% of being wrong."
        )
        if amounts := sorted({verdict.indifference for verdict in verdicts} - {0}):
            sentences.append(
                f"With an indifference amount ({', '.join(f'{a:g}' for a in amounts)}), a verdict "
                "asks whether the function is within that distance of one that is."
            )
    if any(map(small_but_undecided, records)):
        sentences.append(
            f"A probability near 0 is no evidence that it is not {shape}: noise alone gives that. "
            "Go by the verdict."
        )
    noises = sorted({record.estimate.noise for record in records if record.estimate})
    sentences.append(f"Noise model: {', '.join(noises)}.")
    return _wrapped(" ".join(sentences))


def _troubles(records: Sequence[StudyRecord]) -> list[str]:
    notes = warnings_of(sorted(records, key=lambda record: record.id))
    lines = [
        line
        for note in notes[:_MOST_NOTES]
        for line in _wrapped(note if note.startswith("Failed") else f"Warning: {note}")
    ]
    if (hidden := len(notes) - _MOST_NOTES) > 0:
        lines.append(f"The report has {counted(hidden, 'more warning')}.")
    return lines


def _closing(ending: Ending) -> list[str]:
    lines = [f"Simulator calls: {ending.calls_made:,} made, {ending.calls_reused:,} reused."]
    if ending.printed_path:
        lines.append(f"What the simulator printed: {ending.printed_path}")
    return [printable(line) for line in lines]


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
