"""The paper's three panels for each estimator: probability, seconds and efficiency by iteration."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rayconvex.arrays import Floats
from rayconvex.plurals import counted
from rayconvex.presentation.groups import Sweep, Values, grouped, label, spread_out
from rayconvex.presentation.overview import tally
from rayconvex.presentation.page import canvas
from rayconvex.presentation.page.traces import over_seeds, read_traces
from rayconvex.presentation.plaintext import short
from rayconvex.store.reader import Results

Summary = dict[str, Floats]
NO_EFFICIENCY = "undefined: all samples agreed"


def progress_figure(results: Results, sweep: Sweep) -> canvas.Drawing | None:
    keys = [key for key in sweep.keys if key != "estimator"]
    settings = grouped((record for record in sweep.records if record.estimate), keys)
    shown = spread_out(list(settings), len(canvas.COLOURS) if len(settings) <= 6 else 4)
    colours = dict(zip(shown, canvas.COLOURS, strict=False))
    rows: dict[str, dict[str, Summary]] = {}
    most_seeds = 0
    verdicts: dict[Values, str] = {}
    chosen = [record for values in shown for record in settings[values]]
    for (estimator,), members in grouped(chosen, ["estimator"]).items():
        for values, records in grouped(members, keys).items():
            if traces := read_traces(results, records):
                rows.setdefault(estimator, {})[colours[values]] = over_seeds(traces)
                most_seeds = max(most_seeds, len(traces))
                # Verdicts do not depend on the estimator, so any one's will do.
                verdicts[values] = ", ".join(text for _, text in tally(records))
    if not rows:
        return None
    figure, grid = canvas.panels(len(rows), 3, 2.1 if len(rows) > 1 else 2.6)
    scales = [
        _draw_row(row, estimator, summaries)
        for row, (estimator, summaries) in zip(grid, rows.items(), strict=True)
    ]
    for axes in grid[-1]:
        axes.set_xlabel("iteration")
    for column in grid.T[1:]:
        _share_scale(column)
    # Each line has its verdict beside it, or one that lies at 0 would read as a "no".
    handles = [
        (f"{label(keys, values) or 'verdict'}: {text}", Line2D([], [], color=colours[values]))
        for values, text in sorted(verdicts.items(), key=lambda item: shown.index(item[0]))
    ]
    canvas.legend(figure, dict(handles))
    caption = [
        f"The probability that the function is {sweep.shape}, the time that each estimate took, "
        "and its efficiency, 1 / (seconds × variance), which has gaps where the variance is 0.",
        f"Lines are medians over {counted(most_seeds, 'seed')} and bands hold the middle half; "
        "a study that has stopped keeps its last probability."
        if most_seeds > 1
        else "The band is the 95% interval for Monte Carlo error.",
    ]
    if "change_of_measure" in rows:
        caption.append("Change of measure can exceed 1, and is drawn as it is.")
    if any(log and name not in ("tilted", "auto") for log, name in zip(scales, rows, strict=True)):
        caption.append("Of the estimators, only tilted is made for tiny probabilities.")
    if len(shown) < len(settings):
        caption.append(f"{len(shown)} of {len(settings):,} settings are drawn.")
    return canvas.Drawing("iterations", "Iteration by iteration", " ".join(caption), figure)


def _draw_row(row: list[Axes], estimator: str, summaries: dict[str, Summary]) -> bool:
    """Draw one estimator's panels, and return whether its probability is on a log scale."""
    bands = [summary["log10_probability"] for summary in summaries.values()]
    scale = canvas.ProbabilityAxis([band[1, -1] for band in bands], bands)
    for colour, summary in summaries.items():
        curves = (
            scale.heights(summary["log10_probability"]),
            summary["seconds"],
            summary["efficiency"],
        )
        for axes, curve in zip(row, curves, strict=True):
            draw_band(axes, summary["iteration"], curve, colour)
    ends = scale.heights(np.array([[np.median(band[1]), band[1, -1]] for band in bands]))
    for index, line in enumerate(row[0].get_lines()):
        # A line that later ones will cover is made wider, to show from under them.
        covering = np.isclose(ends[index + 1 :], ends[index], atol=0.005).all(axis=1).sum()
        line.set_linewidth(1.4 + 1.3 * min(covering, 3))
    scale.label(row[0])
    row[0].set_title(f"estimator = {short(estimator)}", fontweight="bold")
    row[1].set_ylabel("seconds")
    canvas.log_scale(row[1])
    row[2].set_ylabel("log10 efficiency")
    canvas.say_if_empty(row[2], NO_EFFICIENCY)
    for axes in row:
        axes.xaxis.set_major_locator(
            MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
        axes.set_xlim(row[0].get_xlim())
    return scale.logarithmic


def _share_scale(column: list[Axes]) -> None:
    """Give a column one scale, to compare estimators by, unless that flattens some panel."""
    used = [axes for axes in column if np.isfinite(axes.dataLim.intervaly).all()]
    limits = np.array([axes.get_ylim() for axes in used])
    if len(used) < 2:
        return
    if used[0].get_yscale() == "log":
        for axes in used:
            canvas.log_scale(axes, [other.dataLim.intervaly for other in used])
    elif np.ptp(limits) < 8:
        for axes in used:
            axes.set_ylim(limits.min(), limits.max())


def draw_band(axes: Axes, x: Floats, curve: Floats, colour: str) -> None:
    """Draw the middle of three rows as a line, and the others as a band around it."""
    low, middle, high = curve
    many = len(x) > canvas.MOST_VECTOR_MARKS
    known = np.pad(~np.isnan(middle), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # A line would not show these.
    axes.plot(x, middle, color=colour, marker=".", markevery=alone.tolist(), rasterized=many)
    if len(x) == 1:
        axes.vlines(x, low, high, color=colour, alpha=0.4, linewidth=4)
    elif (low < high).any():
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, rasterized=many)
