"""A sweep's last answers, with whatever was swept as the axes."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rayconvex.arrays import Floats
from rayconvex.presentation.groups import Sweep, Values, grouped, label, spread_out
from rayconvex.presentation.overview import tone
from rayconvex.presentation.page import canvas
from rayconvex.presentation.page.progress_figure import NO_EFFICIENCY, draw_band
from rayconvex.presentation.page.traces import quartiles, read_traces
from rayconvex.presentation.plaintext import short
from rayconvex.store.reader import Results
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


def choose_roles(records: list[StudyRecord], keys: list[str]) -> Roles:
    levels = {key: len(grouped(records, [key])) for key in keys}
    across = max(keys, key=lambda key: (key != "estimator", levels[key], _numeric(records, key)))
    others = [key for key in keys if len(grouped(records, [across, key])) > levels[across]]
    fitting = [key for key in others if levels[key] <= len(canvas.COLOURS)]
    colour = sorted(fitting, key=lambda key: (key != "estimator", -levels[key]))[:1]
    return Roles(across, colour, [key for key in others if key not in colour])


def sweep_figure(results: Results, sweep: Sweep) -> canvas.Drawing | None:
    records = [record for record in sweep.records if record.estimate]
    if len(grouped(records, sweep.keys)) < 2:
        return None
    roles = choose_roles(records, sweep.keys)
    facets = grouped(records, roles.rows)
    shown = spread_out(list(facets), MOST_ROWS)
    levels = list(grouped(records, [roles.across]))
    colours = dict(zip(grouped(records, roles.colour), canvas.COLOURS, strict=False))
    numeric = _numeric(records, roles.across)
    slanted = not numeric and sum(len(text) + 2 for (text,) in levels) > 28
    figure, grid = canvas.panels(len(shown), 4, 2.4 + 0.6 * slanted)
    for row, values in zip(grid, shown, strict=True):
        _draw_row(row, results, facets[values], roles, levels, colours)
        row[0].set_title(label(roles.rows, values), fontweight="bold", wrap=True)
        for axes in row:
            _label_levels(axes, levels, numeric, slanted)
            axes.set_xlabel(short(roles.across, 30))
    words = {tone(record): set[str]() for record in records}
    for record in records:
        words[tone(record)].add(record.verdict.label if record.verdict else "")
    handles: dict[str, Any] = {
        label(roles.colour, values): Line2D([], [], color=colour, marker="o")
        for values, colour in colours.items()
        if roles.colour
    }
    for kind, colour in canvas.TONE_COLOURS.items():
        if kind in words:
            handles[" or ".join(sorted(words[kind]))] = Patch(color=colour)
    canvas.legend(figure, handles)
    caption = [
        f"Each study's last probability that the function is {sweep.shape}, its verdict, and the "
        "median time and efficiency of its estimates."
    ]
    if len(grouped(records, sweep.keys)) < len(records):
        caption.append("Over seeds, the median is drawn with the middle half around it.")
    else:
        caption.append("Around a probability is its 95% interval for Monte Carlo error.")
    if roles.colour:
        caption.append("Each colour has its own strip of verdicts.")
    if any(record.status != "finished" for record in records):
        caption.append("Unfinished studies count as far as they have come.")
    if len(shown) < len(facets):
        caption.append(f"{len(shown)} of {len(facets):,} rows are drawn; the table has them all.")
    return canvas.Drawing("sweep", "Across the sweep", " ".join(caption), figure)


def _draw_row(
    row: list[Axes],
    results: Results,
    records: list[StudyRecord],
    roles: Roles,
    levels: list[Values],
    colours: dict[Values, str],
) -> None:
    probability, verdicts, seconds, efficiency = row
    series = []
    for values, members in grouped(records, roles.colour).items():
        cells = grouped(members, [roles.across])
        x = np.array([levels.index(level) for level in cells], dtype=float)
        place = list(colours).index(values)
        _draw_verdicts(verdicts, x, 1 - place, list(cells.values()))
        if len(levels) <= MOST_DOTS:  # Side by side, so that equal values do not hide.
            x = x + 0.35 * (place - (len(colours) - 1) / 2) / len(colours)
        summary = np.stack([_summary(results, cell) for cell in cells.values()], axis=-1)
        series.append((x, summary, colours[values]))
    logs = [summary[:, 0] for _, summary, _ in series]
    scale = canvas.ProbabilityAxis(np.concatenate([part[1] for part in logs]), logs)
    joined = _numeric(records, roles.across)
    for x, summary, colour in series:
        curves = scale.heights(summary[:, 0]), summary[:, 1], summary[:, 2]
        for axes, curve in zip((probability, seconds, efficiency), curves, strict=True):
            if len(levels) > MOST_JOINED:
                axes.plot(x, curve[1], ".", color=colour, markersize=3, alpha=0.6, rasterized=True)
                axes.fill_between(x, *curve[::2], color=colour, alpha=0.12, lw=0, rasterized=True)
            elif joined and len(levels) > MOST_DOTS:
                draw_band(axes, x, curve, colour)
            else:
                axes.vlines(x, curve[0], curve[2], color=colour, alpha=0.5)
                axes.plot(x, curve[1], "o-" if joined else "o", color=colour)
    scale.label(probability)
    _label_strips(verdicts, list(colours.values()))
    seconds.set_ylabel("seconds per estimate")
    canvas.log_scale(seconds)
    efficiency.set_ylabel("log10 efficiency")
    canvas.say_if_empty(efficiency, NO_EFFICIENCY)


def _summary(results: Results, records: list[StudyRecord]) -> Floats:
    """(3, 3): the quartiles over seeds of log10 probability, seconds and log10 efficiency."""
    table = np.full((len(records), 3), np.nan)
    for row, record in zip(table, records, strict=True):
        assert record.estimate is not None
        row[0] = record.estimate.log10_probability
        for trace in read_traces(results, [record]):
            row[1:] = quartiles(np.column_stack([trace["seconds"], trace["efficiency"]]))[1]
    summary = np.hstack([quartiles(table[:, :1], logs=True), quartiles(table[:, 1:])])
    if len(records) == 1 and (only := records[0].estimate) and only.high > 0:
        summary[::2, 0] = canvas.log10([max(only.low, 0), only.high])
    return summary


def _draw_verdicts(axes: Axes, x: Floats, strip: int, cells: list[list[StudyRecord]]) -> None:
    """Stack each cell's shares in a strip that runs from height `strip` − 1 up to `strip`."""
    counts = [Counter(map(tone, cell)) for cell in cells]
    few = len(x) <= MOST_DOTS
    half = 0.42 if few else 0.5
    bottom = np.full(len(x), strip - 1.0)
    for kind, colour in canvas.TONE_COLOURS.items():
        top = bottom + np.array([count[kind] / count.total() for count in counts])
        corners = [(x - half, bottom), (x - half, top), (x + half, top), (x + half, bottom)]
        boxes = np.transpose(corners, (2, 0, 1))[top > bottom]
        axes.add_collection(
            PolyCollection(list(boxes), facecolor=colour, antialiased=few, rasterized=not few)
        )
        bottom = top


def _label_strips(axes: Axes, colours: list[str]) -> None:
    axes.set_ylabel("share of verdicts")
    axes.set_ylim(1 - len(colours), 1)
    axes.grid(False)
    if len(colours) > 1:
        axes.set_yticks(0.5 - np.arange(len(colours)), ["●"] * len(colours))
        for index, (text, colour) in enumerate(zip(axes.get_yticklabels(), colours, strict=True)):
            text.set(color=colour, fontsize=12)
            axes.axhline(-index, color="white", linewidth=3)


def _label_levels(axes: Axes, levels: list[Values], numeric: bool, slanted: bool) -> None:
    longest = max(len(text) for (text,) in levels)
    room = 12 if slanted else max(2, 26 // (min(longest, 10) + 1))
    places = range(0, len(levels), -(-len(levels) // room))
    texts = [levels[place][0] for place in places]
    texts = [f"{float(text):.6g}" if numeric else short(text, 22) for text in texts]
    if slanted:
        axes.set_xticks(places, texts, rotation=35, ha="right", rotation_mode="anchor")
    else:
        axes.set_xticks(places, texts)
    axes.set_xlim(-0.5, len(levels) - 0.5)


def _numeric(records: list[StudyRecord], key: str) -> bool:
    return all(type(record.settings.get(key)) in (int, float) for record in records)
