"""A sweep's last answers, with whatever was swept as the axes."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.presentation.badges import answer_of, badge_of, tone
from rayconvex.presentation.groups import Sweep, Values, grouped, label, spread_out
from rayconvex.presentation.page.chart import (
    COLOURS,
    TONE_COLOURS,
    Axis,
    Band,
    Boxes,
    Dots,
    Drawing,
    Line,
    Mark,
    Panel,
    Segments,
)
from rayconvex.presentation.page.progress_figure import NO_EFFICIENCY, banded, inexact_note
from rayconvex.presentation.page.scales import ProbabilityAxis, log10, log_axis
from rayconvex.presentation.page.traces import Traces, quartiles
from rayconvex.presentation.plaintext import short
from rayconvex.store.record import StudyRecord

MOST_ROWS = 6
# With more values than this, the x axis gets lines and bands in place of dots and bars.
MOST_DOTS = 12
# With more than this, lines could fill the panel, so medians are small dots again.
MOST_JOINED = 60


@dataclass(frozen=True)
class Roles:
    """Which swept key runs along x, which gives the colours, and which the rows of panels."""

    across: str
    colour: list[str]
    rows: list[str]


@dataclass(frozen=True)
class _Series:
    """One colour's studies in one row: a cell of seeds for each value along x."""

    colour: str
    #: Its strip of verdicts, from the top, and the cells' places along x.
    place: int
    x: Floats
    cells: list[list[StudyRecord]]


class _Layout:
    """Where each study of a sweep is drawn."""

    def __init__(self, records: list[StudyRecord], keys: list[str]) -> None:
        self.roles = choose_roles(records, keys)
        levels = grouped(records, [self.roles.across])
        self.levels = {level: place for place, level in enumerate(levels)}
        self.colours = dict(zip(grouped(records, self.roles.colour), COLOURS, strict=False))
        self.numeric = _numeric(records, self.roles.across)
        self.x = _level_axis(self.roles.across, list(levels), self.numeric)

    def series(self, records: list[StudyRecord]) -> list[_Series]:
        found = []
        for values, members in grouped(records, self.roles.colour).items():
            cells = grouped(members, [self.roles.across])
            x = np.array([self.levels[level] for level in cells], dtype=float)
            place = list(self.colours).index(values)
            found.append(_Series(self.colours[values], place, x, list(cells.values())))
        return found

    def marks(self, series: _Series, curve: Floats) -> list[Mark]:
        """A median for each cell, in the second row of `curve`, with the other two around it."""
        x, colour, count = series.x, series.colour, len(self.colours)
        if len(self.levels) > MOST_JOINED:
            dots = Dots(x, curve[1], colour, radius=1.3, opacity=0.6)
            return [Band(x, curve[::2], colour, opacity=0.12), dots]
        if self.numeric and len(self.levels) > MOST_DOTS:
            return banded(x, curve, colour)
        x = x + 0.35 * (series.place - (count - 1) / 2) / count  # Equal values must not hide.
        bars = Segments(np.column_stack([x, x]), curve[::2].T, colour, opacity=0.5)
        return [bars, *[Line(x, curve[1], colour)] * self.numeric, Dots(x, curve[1], colour)]


def choose_roles(records: list[StudyRecord], keys: list[str]) -> Roles:
    levels = {key: len(grouped(records, [key])) for key in keys}
    across = max(keys, key=lambda key: (key != "estimator", levels[key], _numeric(records, key)))
    others = [key for key in keys if len(grouped(records, [across, key])) > levels[across]]
    fitting = [key for key in others if levels[key] <= len(COLOURS)]
    colour = sorted(fitting, key=lambda key: (key != "estimator", -levels[key]))[:1]
    return Roles(across, colour, [key for key in others if key not in colour])


def sweep_figure(traces: Traces, sweep: Sweep) -> Drawing | None:
    records = [record for record in sweep.records if record.estimate or record.finding]
    settings = len(grouped(records, sweep.keys))
    if settings < 2:
        return None
    layout = _Layout(records, sweep.keys)
    facets = grouped(records, layout.roles.rows)
    shown = spread_out(list(facets), MOST_ROWS)
    panels: list[Panel] = []
    for values in shown:
        series = layout.series(facets[values])
        row = _search_row(layout, series) if sweep.searches else _study_row(layout, series, traces)
        row[0].title = label(layout.roles.rows, values)
        panels += row
    caption = [
        "Each search's answer, the simulator calls that it made, and how far its witness bends."
        if sweep.searches
        else f"Each study's last probability that the function is {sweep.shape}, its verdict, and "
        "the median time and efficiency of its estimates."
    ]
    if settings < len(records):
        caption.append("Over seeds, the median is drawn with the middle half around it.")
    elif not sweep.searches:
        caption.append("Around a probability is its 95% interval for Monte Carlo error.")
    caption += inexact_note(records)
    if layout.roles.colour:
        caption.append("Each colour has its own strip of verdicts.")
    if any(record.status != "finished" for record in records):
        caption.append("Unfinished studies count as far as they have come.")
    if len(shown) < len(facets):
        caption.append(f"{len(shown)} of {len(facets):,} rows are drawn; the table has them all.")
    long_names = sum(len(text) + 2 for text in (layout.x.ticks or {}).values()) > 28
    size = len(panels) // len(shown), 230 + 55 * (long_names and not layout.numeric)
    keys = _legend(layout, records)
    return Drawing("sweep", "Across the sweep", " ".join(caption), panels, *size, keys)


def _study_row(layout: _Layout, series: list[_Series], traces: Traces) -> list[Panel]:
    curves = [np.stack([_of_studies(traces, c) for c in s.cells], axis=-1) for s in series]
    logs = [curve[:, 0] for curve in curves]
    scale = ProbabilityAxis(np.concatenate([part[1] for part in logs]), logs)
    probability = Panel(layout.x, scale.axis(), scale.rules())
    seconds = Panel(layout.x, Axis())
    efficiency = Panel(layout.x, Axis("log10 efficiency"), if_empty=NO_EFFICIENCY)
    for each, curve in zip(series, curves, strict=True):
        probability.marks += layout.marks(each, scale.heights(curve[:, 0]))
        seconds.marks += layout.marks(each, log10(curve[:, 1]))
        efficiency.marks += layout.marks(each, curve[:, 2])
    seconds.y = log_axis("seconds per estimate", seconds.heights)
    return [probability, _verdicts(layout, series), seconds, efficiency]


def _search_row(layout: _Layout, series: list[_Series]) -> list[Panel]:
    calls = Panel(layout.x, Axis())
    bends = Panel(layout.x, Axis("bend of the witness"), if_empty="no witness was found")
    for each in series:
        curve = np.stack([_of_searches(cell) for cell in each.cells], axis=-1)
        calls.marks += layout.marks(each, log10(curve[:, 0]))
        bends.marks += layout.marks(each, curve[:, 1])
    calls.y = log_axis("simulator calls", calls.heights)
    if len(bends.heights):
        bends.y.limits = 0, 1.08 * bends.heights.max()
    return [_verdicts(layout, series), calls, bends]


def _of_studies(traces: Traces, records: list[StudyRecord]) -> Floats:
    """(3, 3): the quartiles over seeds of log10 probability, seconds and log10 efficiency."""
    table = np.full((len(records), 3), np.nan)
    for row, record in zip(table, records, strict=True):
        assert record.estimate is not None
        row[0] = record.estimate.log10_probability
        if trace := traces.get(record.id):
            row[1:] = quartiles(np.column_stack([trace["seconds"], trace["efficiency"]]))[1]
    summary = np.hstack([quartiles(table[:, :1], logs=True), quartiles(table[:, 1:])])
    only = records[0].estimate if len(records) == 1 else None
    if only and only.high > 0:
        summary[::2, 0] = log10([max(only.low, 0), only.high])
    return summary


def _of_searches(records: list[StudyRecord]) -> Floats:
    """(3, 2): the quartiles over seeds of the calls, and of the witness's excess."""
    findings = [record.finding for record in records if record.finding]
    return quartiles(
        np.array(
            [[each.calls, each.witness.excess if each.witness else np.nan] for each in findings]
        )
    )


def _verdicts(layout: _Layout, series: list[_Series]) -> Panel:
    """Each cell's shares of the verdicts, stacked in a strip for each colour."""
    count = len(layout.colours)
    half, height = 0.42 if len(layout.levels) <= MOST_DOTS else 0.5, 1 if count == 1 else 0.92
    y = Axis("share of verdicts", (1 - count, 1), {} if count > 1 else None)
    panel = Panel(layout.x, y, grid=False)
    for each in series:
        tones = [Counter(map(tone, cell)) for cell in each.cells]
        sides, bottom = each.x[:, None] + [-half, half], np.full(len(tones), -float(each.place))
        for kind, colour in TONE_COLOURS.items():
            top = bottom + height * np.array([cell[kind] / cell.total() for cell in tones])
            spans = np.column_stack([bottom, top])
            panel.marks.append(Boxes(sides[top > bottom], spans[top > bottom], colour))
            bottom = top
        if count > 1:  # Its colour stands where a tick's label would.
            left = -0.5 - 0.07 * len(layout.levels)
            panel.marks.append(Dots(left, 0.46 - each.place, each.colour, radius=5))
    return panel


def _legend(layout: _Layout, records: list[StudyRecord]) -> list[Mark]:
    keys: list[Mark] = [
        Dots([], [], colour, name=label(layout.roles.colour, values), radius=4)
        for values, colour in layout.colours.items()
    ]
    badges = {badge_of(answer_of(record)) for record in records}
    for kind, colour in TONE_COLOURS.items():
        words = sorted({badge.label for badge in badges if badge.tone == kind})
        scope = " on the design points" * (kind == "holds" and bool(words))
        keys.append(Boxes([], [], colour, name=" or ".join(words) + scope))
    return keys


def _level_axis(key: str, levels: list[Values], numeric: bool) -> Axis:
    """The values of a key, evenly spaced."""
    places = range(0, len(levels), -(-len(levels) // (10 if numeric else 12)))
    texts = [levels[place][0] for place in places]
    texts = [f"{float(text):.6g}" if numeric else short(text, 20) for text in texts]
    ticks = dict(zip(map(float, places), texts, strict=True))
    return Axis(short(key, 30), (-0.5, len(levels) - 0.5), ticks)


def _numeric(records: list[StudyRecord], key: str) -> bool:
    return all(type(record.settings.get(key)) in (int, float) for record in records)
