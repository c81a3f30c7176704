"""Put the tables and figures of a results folder together as one page."""

import base64
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2

from rayconvex.errors import InputError
from rayconvex.plurals import counted
from rayconvex.presentation import overview as answers
from rayconvex.presentation.groups import Sweep, grouped, label, sweeps, values_of
from rayconvex.presentation.page import canvas
from rayconvex.presentation.page.beliefs import read_beliefs
from rayconvex.presentation.page.means_figure import means_figures
from rayconvex.presentation.page.progress_figure import progress_figure
from rayconvex.presentation.page.sweep_figure import sweep_figure
from rayconvex.presentation.plaintext import printable, value_text
from rayconvex.store.files import DamagedFile
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.version import __version__

MOST_EXPLAINED = 4
# How many design lines are drawn for a study on its own, and for one in a sweep.
LINES_ALONE, LINES_IN_SWEEP = 32, 8


@dataclass
class Report:
    html: str = ""
    #: The figures in the formats asked for, by file name.
    figures: dict[str, bytes] = field(default_factory=dict)
    #: Files that could not be read.
    faults: dict[str, None] = field(default_factory=dict)


def make_report(folder: str, formats: Sequence[str] = (), study: str | None = None) -> Report:
    """Describe every study in `folder`, or the one whose id starts with `study`."""
    report = Report()
    results = Results(folder, warn=report.faults.setdefault)
    results.warn_of_foreign_files()
    records = _chosen(results.studies(), study, folder, list(report.faults))
    parts = sweeps(records)[: 1 if len(records) == 1 else None]  # It may be in two experiments.
    with canvas.style():
        sections = [
            _section(results, report, sweep, formats, number if len(parts) > 1 else None)
            for number, sweep in enumerate(parts, 1)
        ]
    statuses = Counter(record.status for record in records if record.status != "finished")
    report.html = _template().render(
        title=results.layout.root.resolve().name,
        count=counted(len(records), "study", "studies"),
        single=len(records) == 1,
        verdicts=answers.tally(records),
        unfinished=", ".join(f"{count:,} {status}" for status, count in statuses.items()),
        misleading=[record for record in records if answers.small_but_undecided(record)],
        warnings=[*report.faults, *answers.warnings_of(records)],
        noise=sorted({record.estimate.noise for record in records if record.estimate}),
        sections=sections,
        version=__version__,
    )
    return report


def _chosen(
    records: list[StudyRecord], study: str | None, folder: str, faults: list[str]
) -> list[StudyRecord]:
    if not records:
        raise InputError(
            " ".join(
                [f"{folder} holds no study that can be read.", *(faults[:1] or ["Run one first."])]
            )
        )
    if study is None:
        return records
    matches = [record for record in records if record.id.startswith(study)]
    if len(matches) != 1:
        raise InputError(
            f"{counted(len(matches), 'study', 'studies')} in {folder} have an id that starts with "
            f"{study!r}. Give an id from `rayconvex status`, such as {(matches or records)[0].id}."
        )
    return matches


def _section(
    results: Results, report: Report, sweep: Sweep, formats: Sequence[str], number: int | None
) -> dict[str, object]:
    # A user's name for an experiment may hold anything, and must not lead out of the folder.
    prefix = [f"{number}", re.sub(r"[^\w-]+", "_", sweep.name)[:60]] if number else []

    def pictures(
        drawings: Sequence[canvas.Drawing | None], *middle: str
    ) -> list[dict[str, object]]:
        found: list[dict[str, object]] = []
        for drawing in filter(None, drawings):
            stem = "-".join(filter(None, [*prefix, *middle, drawing.name]))
            svg = base64.b64encode(drawing.render("svg")).decode()
            report.figures |= {f"{stem}.{ending}": drawing.render(ending) for ending in formats}
            share = round(100 * drawing.figure.get_figwidth() / canvas.WIDTH)
            found.append(
                {"title": drawing.title, "caption": drawing.caption, "svg": svg, "width": share}
            )
        return found

    explained = []
    most_lines = LINES_ALONE if len(sweep.records) == 1 else LINES_IN_SWEEP
    keys = [*sweep.keys, "seed"]
    for record in _to_explain(sweep, 1 if number else MOST_EXPLAINED):
        try:
            beliefs = read_beliefs(results, record)
        except DamagedFile as damage:
            report.faults.setdefault(str(damage))
            beliefs = None
        explained.append(
            {
                "id": record.id[:8],
                "label": label(keys, values_of(record, keys)),
                "sentences": record.verdict.sentences() if record.verdict else [],
                "pictures": pictures(means_figures(beliefs, most_lines), record.id[:8])
                if beliefs
                else [],
            }
        )
    first = sweep.records[0].settings
    return {
        "name": sweep.name,
        "shape": sweep.shape,
        "table": answers.table(sweep),
        "pictures": pictures([sweep_figure(results, sweep), progress_figure(results, sweep)]),
        "explained": explained,
        "shared": {
            key: value_text(value)
            for key, value in first.items()
            if all(record.settings.get(key) == value for record in sweep.records)
        },
    }


def _to_explain(sweep: Sweep, most: int) -> list[StudyRecord]:
    """A study for each set of data if they are few. Otherwise one, with a witness if any has."""
    answered = [record for record in sweep.records if record.estimate]
    keys = [key for key in (*sweep.keys, "seed") if key not in ("estimator", "samples")]
    distinct = [group[-1] for group in grouped(answered, keys).values()]
    if len(distinct) <= most:
        return distinct
    return [next((record for record in distinct if answers.tone(record) == "refuted"), distinct[0])]


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: (
            printable(value) if type(value) is str and not value.isprintable() else value
        ),
    )
    return environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
