"""Put the tables and figures of a results folder together as one page."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.resources import files

import jinja2
from markupsafe import Markup

from rayconvex.comparison import Comparison
from rayconvex.presentation import caveats
from rayconvex.presentation.badges import Badge, outcome_of, tally
from rayconvex.presentation.figures.design import design_pictures
from rayconvex.presentation.figures.design_means import input_name, read_means
from rayconvex.presentation.figures.html import figure_html
from rayconvex.presentation.figures.iterations import iterations_picture
from rayconvex.presentation.figures.picture import Picture
from rayconvex.presentation.figures.search import SearchData, search_pictures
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
from rayconvex.presentation.status_table import how_many
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.store.stored_files import DamagedFile
from rayconvex.version import __version__
from rayconvex.wording.answers import explain
from rayconvex.wording.html import blocks_html, escaped, inline_html, table_html

MOST_EXPLAINED = 4
# How many design lines are drawn for a study on its own, and for one in a sweep.
LINES_ALONE, LINES_IN_SWEEP = 32, 4
# Past this many rows of a table, their witnesses would make the page too large.
MOST_WITNESSES = 200


@dataclass
class Page:
    """A page in the making. `render` reads the results and returns its HTML."""

    results: Results
    #: The files that could not be read, which the results add to as they are met.
    faults: dict[str, None]
    #: Every figure, by the stem of its file's name.
    pictures: dict[str, Picture] = field(default_factory=dict)

    def render(self, records: Sequence[StudyRecord], title: str) -> str:
        single = len(records) == 1
        parts = sweeps(records)[: 1 if single else None]  # It may be in two experiments.
        sections = [
            {"heading": heading, **self._section(sweep, number if len(parts) > 1 else None)}
            for number, (sweep, heading) in enumerate(zip(parts, headings(parts), strict=True), 1)
        ]
        return _template().render(
            title=title,
            count=how_many(records),
            single=single,
            badges=tally(records),
            unfinished=unfinished(records),
            misleading=any(may_mislead(record.estimate, record.result) for record in records),
            reading=[*caveats.how_to_read(records), *caveats.earlier_rule(records)],
            warnings=[*self.faults, *caveats.all_warnings(records)],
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
        most = 1 if number and not sweep.searches else MOST_EXPLAINED
        return {
            "table": overview(sweep),
            "figures": self._figures(overall, prefix),
            "explained": [self._explain(r, sweep, prefix) for r in _to_explain(sweep, most)],
            "shared": {
                key: value_text(value)
                for key, value in sweep.records[0].settings.items()
                if value is not None and all(r.settings.get(key) == value for r in sweep.records)
            },
        }

    def _explain(
        self, record: StudyRecord, sweep: StoredSweep, prefix: list[str]
    ) -> dict[str, object]:
        """What the template shows of one study in full: its words and its pictures."""
        pictures, points = [], None
        try:
            if record.result and record.result.searched and (survey := self.results.survey(record)):
                pictures = search_pictures(SearchData(record, record.result, survey))
                points = survey.points
            elif means := read_means(self.results, record):
                most_lines = LINES_ALONE if len(sweep.records) == 1 else LINES_IN_SWEEP
                pictures = design_pictures(means, most_lines)
                record, points = means.record, means.points
        except DamagedFile as damage:
            self.faults.setdefault(str(damage))
        answer = record.result
        witness = answer.witness if answer else None
        exact = []
        if witness and points is not None and len(witness.others) == 2:
            rows = points[[witness.others[0], witness.point, witness.others[1]]].T.tolist()
            exact = [["", "end A", "witness P", "end B"]]
            exact += [[input_name(record, i), *map(value_text, row)] for i, row in enumerate(rows)]
        keys = [*sweep.keys, "seed"]
        return {
            "id": record.id[:8],
            "kind": record.kind,
            "label": label(keys, values_of(record, keys)),
            "words": Markup(blocks_html(explain(answer) if answer else [])),
            "exact": exact,
            "figures": self._figures(pictures, [*prefix, record.id[:8]]),
        }

    def _figures(self, pictures: Sequence[Picture | None], prefix: list[str]) -> list[str]:
        """The pictures as HTML. They are also kept, to be written as files."""
        drawn = [picture for picture in pictures if picture]
        for picture in drawn:
            self.pictures["-".join(filter(None, [*prefix, picture.name]))] = picture
        return [Markup(figure_html(picture)) for picture in drawn]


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


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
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
    for name, write in writers.items():  # Each escapes what it is given.
        environment.filters[name] = lambda value, write=write: Markup(write(value))
    return environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
