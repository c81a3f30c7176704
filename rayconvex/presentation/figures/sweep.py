"""A sweep's last answers, with whatever was swept as the axes."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from rayconvex.arrays import Floats
from rayconvex.presentation.badges import badge_of, outcome_of
from rayconvex.presentation.figures.axes import (
    ProbabilityScale,
    boxes,
    finite,
    log10,
    log_scale_y,
    say_empty,
)
from rayconvex.presentation.figures.iterations import NO_EFFICIENCY, inexact_note
from rayconvex.presentation.figures.picture import OUTCOME_COLOURS, Panel, Picture
from rayconvex.presentation.figures.sweep_layout import MOST_DOTS, Series, SweepLayout
from rayconvex.presentation.figures.traces import Traces, quartiles
from rayconvex.presentation.groups import StoredSweep, grouped
from rayconvex.store.record import StudyRecord


def sweep_picture(traces: Traces, sweep: StoredSweep) -> Picture | None:
    """The answers and costs of a sweep's studies or searches, if it has two settings or more."""
    records = [record for record in sweep.records if record.result]
    settings = len(grouped(records, sweep.keys))
    probabilities = [record.estimate.probability for record in records if record.estimate]
    if settings < 2 or (not sweep.searches and np.isnan(probabilities).all()):
        return None
    layout = SweepLayout(records, sweep.keys)
    if sweep.searches:
        rows = [_search_row(layout, title, series) for title, series in layout.rows]
        caption = [
            "Each search's answer, the simulator calls that it made, and the size of its violation."
        ]
    else:
        rows = [_study_row(layout, title, series, traces) for title, series in layout.rows]
        caption = [
            f"Each study's last probability that the function is {sweep.shape}, its verdict, and "
            "the median time and efficiency of its estimates. Efficiency is left out where most "
            "estimates have collapsed onto a few samples, or have no variance."
        ]
    if settings < len(records):
        caption.append("Over seeds, the median is drawn with the middle half around it.")
    elif not sweep.searches:
        caption.append("Around a probability is its 95% interval for Monte Carlo error.")
    caption += inexact_note(records)
    if len(layout.colours) > 1:
        caption.append("Each colour has its own strip of verdicts.")
    if any(record.status != "finished" for record in records):
        caption.append("Unfinished studies count as far as they have come.")
    caption += layout.omitted_note()
    panels = [panel for row in rows for panel in row]
    legend = layout.legend() | _verdict_legend(records)
    size = len(rows[0]), layout.height
    return Picture("sweep", "Across the sweep", " ".join(caption), panels, *size, legend)


def _study_row(layout: SweepLayout, title: str, row: list[Series], traces: Traces) -> list[Panel]:
    curves = [np.stack([_of_studies(traces, c) for c in each.cells], axis=-1) for each in row]
    logs, times, efficiencies = ([curve[:, column] for curve in curves] for column in range(3))

    def probability(axes: Axes) -> None:
        scale = ProbabilityScale(np.concatenate([log[1] for log in logs]), logs)
        layout.draw(axes, row, [scale.heights(log) for log in logs])
        scale.apply(axes)
        axes.set_title(title)

    def seconds(axes: Axes) -> None:
        layout.draw(axes, row, times)
        log_scale_y(axes, "seconds per estimate", finite(times))

    def efficiency(axes: Axes) -> None:
        layout.draw(axes, row, efficiencies)
        axes.set_ylabel("log10 relative efficiency")
        if not len(finite(efficiencies)):
            say_empty(axes, NO_EFFICIENCY)

    return [probability, partial(_draw_verdicts, layout=layout, row=row), seconds, efficiency]


def _search_row(layout: SweepLayout, title: str, row: list[Series]) -> list[Panel]:
    curves = [np.stack([_of_searches(cell) for cell in each.cells], axis=-1) for each in row]
    counts, excesses = ([curve[:, column] for curve in curves] for column in range(2))

    def calls(axes: Axes) -> None:
        layout.draw(axes, row, counts)
        log_scale_y(axes, "simulator calls", np.maximum(finite(counts), 1))

    def excess(axes: Axes) -> None:
        layout.draw(axes, row, excesses)
        axes.set_ylabel("size of the violation")
        if len(sizes := finite(excesses)):
            axes.set_ylim(0, 1.08 * sizes.max())
        else:
            say_empty(axes, "no witness was found")

    return [partial(_draw_verdicts, layout=layout, row=row, title=title), calls, excess]


def _of_studies(traces: Traces, records: list[StudyRecord]) -> Floats:
    """(3, 3): the quartiles over seeds of log10 probability, seconds and log10 efficiency."""
    table = np.full((len(records), 3), np.nan)
    for row, record in zip(table, records, strict=True):
        if record.estimate:
            row[0] = record.estimate.log10_probability
        if trace := traces.get(record.id):
            row[1:] = quartiles(np.column_stack([trace["seconds"], trace["efficiency"]]))[1]
            if np.isnan(trace["efficiency"]).mean() > 0.5:
                row[2] = np.nan
    summary = np.hstack([quartiles(table[:, :1], logs=True), quartiles(table[:, 1:])])
    only = records[0].estimate if len(records) == 1 else None
    if only and only.high > 0:
        summary[::2, 0] = log10([max(only.low, 0), only.high])
    return summary


def _of_searches(records: list[StudyRecord]) -> Floats:
    """(3, 2): the quartiles over seeds of the calls, and of the witness's excess."""
    findings = [record.result for record in records if record.result]
    table = [[each.calls, each.witness.excess if each.witness else np.nan] for each in findings]
    return quartiles(np.array(table))


def _draw_verdicts(axes: Axes, layout: SweepLayout, row: Sequence[Series], title: str = "") -> None:
    """Each cell's shares of the verdicts, stacked in a strip for each colour."""
    strips = len(layout.colours)
    half_width = 0.42 if len(layout.levels) <= MOST_DOTS else 0.5
    height = 1 if strips == 1 else 0.92
    for series in row:
        outcomes = [Counter(map(outcome_of, cell)) for cell in series.cells]
        sides = series.x[:, None] + [-half_width, half_width]
        bottom = np.full(len(outcomes), -float(series.number))
        for kind, colour in OUTCOME_COLOURS.items():
            top = bottom + height * np.array([cell[kind] / cell.total() for cell in outcomes])
            spans = np.column_stack([bottom, top])
            boxes(axes, sides[top > bottom], spans[top > bottom], color=colour)
            bottom = top
    if strips > 1:  # A dot of its colour labels each strip.
        axes.set_yticks(height / 2 - np.arange(strips), [" ●"] * strips, fontsize=11)
        for dot, colour in zip(axes.get_yticklabels(), layout.colours.values(), strict=True):
            dot.set_color(colour)
    axes.set(ylabel="share of verdicts", ylim=(1 - strips, 1), title=title)
    axes.grid(False)
    layout.label_x(axes)


def _verdict_legend(records: list[StudyRecord]) -> dict[str, Artist]:
    badges = {badge_of(record.result) for record in records}
    legend: dict[str, Artist] = {}
    for kind, colour in OUTCOME_COLOURS.items():
        if words := " or ".join(sorted({badge.label for badge in badges if badge.outcome == kind})):
            scope = " on the design points" if kind == "holds" else ""
            legend[words + scope] = Patch(color=colour)
    return legend
