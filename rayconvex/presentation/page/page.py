"""Put the tables and figures of a results folder together as one page."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import jinja2
from markupsafe import Markup

from rayconvex.comparing.standings import by_posterior, standings
from rayconvex.comparing.stored_posterior import read_reference
from rayconvex.comparison import Comparison
from rayconvex.presentation import caveats
from rayconvex.presentation.badges import Badge, outcome_of, tally
from rayconvex.presentation.figures import plot
from rayconvex.presentation.figures.diagnosis import refutation, witness_rows
from rayconvex.presentation.figures.html import figure_html
from rayconvex.presentation.figures.iterations import iterations_picture
from rayconvex.presentation.figures.picture import Picture
from rayconvex.presentation.figures.standings import standings_picture
from rayconvex.presentation.figures.stored import read_plot_data
from rayconvex.presentation.figures.sweep import sweep_picture
from rayconvex.presentation.figures.traces import read_traces
from rayconvex.presentation.groups import (
    StoredSweep,
    grouped,
    headings,
    label,
    sweeps,
    values_of,
)
from rayconvex.presentation.next_step import after_studies
from rayconvex.presentation.overview import overview, unfinished
from rayconvex.presentation.plaintext import printable, printable_lines, value_text
from rayconvex.presentation.probabilities import may_mislead
from rayconvex.presentation.standings import how_to_read, standings_table, standings_warnings
from rayconvex.presentation.status_table import how_many
from rayconvex.results import Result
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.store.stored_files import DamagedFile
from rayconvex.version import __version__
from rayconvex.wording.answers import explain
from rayconvex.wording.html import blocks_html, escaped, inline_html, table_html

MOST_EXPLAINED = 4
# How many design lines are drawn for a study in a sweep.
LINES_IN_SWEEP = 4
# Past this many rows of a table, their witnesses would make the page too large.
MOST_WITNESSES = 200


@dataclass
class Page:
    """A page in the making. `render` reads the results and returns its HTML."""

    results: Results
    #: The files that could not be read, which the results add to as they are met.
    faults: list[str]
    #: Every figure, by the stem of its file's name.
    pictures: dict[str, Picture] = field(default_factory=dict)

    def render(self, records: Sequence[StudyRecord], title: str) -> str:
        single = len(records) == 1
        parts = sweeps(records)[: 1 if single else None]  # It may be in two experiments.
        sections = [
            {"heading": heading, **self._section(sweep, number if len(parts) > 1 else None)}
            for number, (sweep, heading) in enumerate(zip(parts, headings(parts), strict=True), 1)
        ]
        return _template("page.html").render(
            title=title,
            count=how_many(records),
            single=single,
            badges=tally(records),
            unfinished=unfinished(records),
            misleading=any(may_mislead(record.estimate, record.result) for record in records),
            reading=[*caveats.how_to_read(records), *caveats.earlier_rule(records)],
            warnings=[*dict.fromkeys(self.faults), *caveats.all_warnings(records)],
            failures=caveats.failures(records),
            next_step=after_studies(records),
            sections=sections,
            most_witnesses=MOST_WITNESSES,
            version=__version__,
        )

    def _section(self, sweep: StoredSweep, number: int | None) -> dict[str, object]:
        """What the template shows of one sweep, which is the `number`-th if there are several."""
        # A user's name for an experiment may hold anything, and must not lead out of the folder.
        prefix = [f"{number}", re.sub(r"[^\w-]+", "_", sweep.name)[:60]] if number else []
        traces = read_traces(self.results, sweep.records)
        overall = [sweep_picture(traces, sweep), iterations_picture(traces, sweep)]
        comparison = self._comparison(sweep, prefix)
        most = 1 if number and not sweep.searches else MOST_EXPLAINED
        return {
            "table": overview(sweep),
            "comparison": comparison,
            "uncompared": not comparison and "sampling_seed" in sweep.seed_keys,
            "figures": self._figures(overall, prefix),
            "explained": [self._explain(r, sweep, prefix) for r in _to_explain(sweep, most)],
            "shared": {
                key: value_text(value)
                for key, value in sweep.records[0].settings.items()
                if value is not None and all(r.settings.get(key) == value for r in sweep.records)
            },
        }

    def _comparison(self, sweep: StoredSweep, prefix: list[str]) -> dict[str, object] | None:
        """The estimators' standings, where `compare` has stored their references."""
        posteriors = by_posterior(sweep.records)
        stored = {posterior: read_reference(self.results, posterior) for posterior in posteriors}
        references = {posterior: found for posterior, found in stored.items() if found}
        if len(found := standings(posteriors, references)) < 2:
            return None
        warnings = standings_warnings(found)
        if missing := len(posteriors) - len(references):
            warnings.append(
                f"{missing:,} of the {len(posteriors):,} settings have no reference yet. Run "
                "`rayconvex compare` again."
            )
        headings, *rows = standings_table(found)
        return {
            "figures": self._figures([standings_picture(found)], prefix),
            "reading": how_to_read(found),
            "warnings": warnings,
            "headings": headings,
            "rows": rows,
        }

    def _explain(
        self, record: StudyRecord, sweep: StoredSweep, prefix: list[str]
    ) -> dict[str, object]:
        """What the template shows of one study in full: its words and its pictures."""
        assert record.result is not None
        result, pictures = record.result, []
        try:
            if data := read_plot_data(self.results, record):
                result = plot.with_points(result, data.points)
            most_lines = plot.MOST_LINES if len(sweep.records) == 1 else LINES_IN_SWEEP
            pictures = plot.pictures(result, data, most_lines)
        except DamagedFile as damage:
            self.faults.append(str(damage))
        keys = [*sweep.keys, "seed"]
        return {
            "id": record.id[:8],
            "kind": record.kind,
            "label": label(keys, values_of(record, keys)),
            "words": Markup(blocks_html(explain(result))),
            "exact": _exact_points(result),
            "figures": self._figures(pictures, [*prefix, record.id[:8]]),
        }

    def _figures(self, pictures: Sequence[Picture | None], prefix: list[str]) -> list[str]:
        """The pictures as HTML. They are also kept, to be written as files."""
        drawn = [picture for picture in pictures if picture]
        for picture in drawn:
            self.pictures["-".join(filter(None, [*prefix, picture.name]))] = picture
        return [Markup(figure_html(picture)) for picture in drawn]


def result_page(result: Result, words_html: str, pictures: Sequence[Picture]) -> str:
    """The page of a result that is in memory: its own HTML, and then these further pictures."""
    title = "Diagnosis" if result.diagnosis else result.label[0].upper() + result.label[1:]
    content = Markup(words_html + "".join(map(figure_html, pictures)))
    return _template("frame.html").render(title=title, content=content, version=__version__)


def _exact_points(result: Result) -> list[tuple[str, list[list[str]]]]:
    """A heading and a table of all its digits, for each witness that has a few points."""
    witnesses = [(refutation(row), row.witness) for row in witness_rows(result)]
    tables = []
    for heading, witness in witnesses or [("The witness", result.witness)]:
        if witness and 0 < len(witness.rows) <= 6:
            columns = zip(result.question.names, witness.points.T.tolist(), strict=False)
            rows = [[name, *map(value_text, values)] for name, values in columns]
            tables.append((heading, [["", *witness.letters], *rows]))
    return tables


def _to_explain(sweep: StoredSweep, most: int) -> list[StudyRecord]:
    """A study for each set of data if they are few. Otherwise those with a witness come first."""
    answered = [record for record in sweep.records if record.result]
    keys = [key for key in sweep.keys if key not in ("estimator", "samples")]
    distinct = [group[-1] for group in grouped(answered, [*keys, "seed"]).values()]
    if len(distinct) <= most:
        return distinct
    groups = list(grouped(distinct, keys).values())
    return [
        next((record for record in group if outcome_of(record) == "refuted"), group[0])
        for group in (groups if sweep.searches and len(groups) <= most else [distinct])
    ]


def _witness_html(witness: Comparison) -> str:
    return blocks_html(witness.blocks())


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    writers: dict[str, Callable[..., str]] = {
        "badge": Badge.html,
        "inline": inline_html,
        "sentences": blocks_html,
        "points": table_html,
        "witness": _witness_html,
        "whole": lambda text: "\n".join(map(escaped, printable_lines(text))),
    }
    for key, write in writers.items():  # Each escapes what it is given.
        environment.filters[key] = lambda value, write=write: Markup(write(value))
    return environment.get_template(name)
