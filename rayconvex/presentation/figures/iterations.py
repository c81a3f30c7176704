"""The paper's three panels for each estimator: probability, seconds and efficiency by iteration."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rayconvex.arrays import Floats
from rayconvex.phrases import counted
from rayconvex.presentation.badges import tally, tally_text
from rayconvex.presentation.figures.axes import (
    ProbabilityScale,
    band,
    finite,
    log_scale_y,
    say_empty,
)
from rayconvex.presentation.figures.picture import COLOURS, Panel, Picture
from rayconvex.presentation.figures.traces import Trace, Traces, over_seeds
from rayconvex.presentation.groups import StoredSweep, grouped, label, spread_out
from rayconvex.presentation.plaintext import short
from rayconvex.store.record import StudyRecord

NO_EFFICIENCY = "collapsed, or no variance"
#: One estimator's summaries over seeds, by the colour of their setting.
Curves = dict[str, Trace]


def iterations_picture(traces: Traces, sweep: StoredSweep) -> Picture | None:
    """A row of panels for each estimator, with a line for each of a few settings."""
    keys = [key for key in sweep.keys if key != "estimator"]
    settings = grouped((record for record in sweep.records if record.id in traces), keys)
    if not settings:
        return None
    shown = spread_out(list(settings), len(COLOURS) if len(settings) <= 6 else 4)
    colours = dict(zip(shown, COLOURS, strict=False))
    chosen = [record for values in shown for record in settings[values]]
    rows: dict[str, Curves] = {}
    legend: dict[str, tuple[str, Artist]] = {}
    most_seeds = 0
    for (estimator,), members in grouped(chosen, ["estimator"]).items():
        for values, records in grouped(members, keys).items():
            colour = colours[values]
            rows.setdefault(estimator, {})[colour] = over_seeds([traces[r.id] for r in records])
            most_seeds = max(most_seeds, len(records))
            # Each line has its verdict beside it, or one that lies at 0 would read as a "no".
            # Verdicts do not depend on the estimator, so any one's will do.
            text = f"{label(keys, values) or 'verdict'}: {tally_text(tally(records), scoped=True)}"
            legend[colour] = text, Line2D([], [], color=colour)

    caption = [
        f"The probability that the function is {sweep.shape}, the time that each estimate took, "
        "and its efficiency, 1 / (seconds × relative variance). That has gaps where an estimate "
        "has collapsed onto a few samples, or all of them agree.",
        f"Lines are medians over {counted(most_seeds, 'seed')} and bands hold the middle half; "
        "a study that has stopped keeps its last probability."
        if most_seeds > 1
        else "The band is the 95% interval for Monte Carlo error.",
    ]
    if "change_of_measure" in rows:
        caption.append("Change of measure can exceed 1, and is drawn as it is.")
    if any(_scale(rows[name]).logarithmic for name in rows.keys() - {"tilted", "auto"}):
        caption.append("Of the estimators, only tilted is made for tiny probabilities.")
    caption += inexact_note(chosen)
    if len(shown) < len(settings):
        caption.append(f"{len(shown)} of {len(settings):,} settings are drawn.")
    size = 3, 220 if len(rows) > 1 else 250
    title, entries = "Iteration by iteration", dict(legend.values())
    return Picture("iterations", title, " ".join(caption), _panels(rows), *size, entries)


def inexact_note(records: list[StudyRecord]) -> list[str]:
    """A sentence for the caption if some probability is only a bound or an approximation."""
    kinds = sorted({r.estimate.log10_kind for r in records if r.estimate} - {"estimate"})
    if not kinds:
        return []
    what = " or ".join(f"an {kind}" for kind in kinds)
    return [f"Where sampling could not reach a probability, {what} is drawn."]


def _panels(rows: dict[str, Curves]) -> list[Panel]:
    """Each column has one scale, to compare estimators by, unless that would flatten a panel."""
    seconds, efficiency = (_values(rows.values(), name) for name in ("seconds", "efficiency"))
    if len(efficiency) and np.ptp(efficiency) > 8:
        efficiency = np.empty(0)
    panels: list[Panel] = []
    for estimator, curves in rows.items():
        panels += [
            partial(_draw_probability, curves=curves, estimator=estimator),
            partial(_draw_seconds, curves=curves, shared=seconds),
            partial(_draw_efficiency, curves=curves, shared=efficiency),
        ]
    return panels


def _values(rows: Iterable[Curves], name: str) -> Floats:
    return finite(curve[name] for curves in rows for curve in curves.values())


def _scale(curves: Curves) -> ProbabilityScale:
    logs = [curve["log10_probability"] for curve in curves.values()]
    return ProbabilityScale([log[1, -1] for log in logs], logs)


def _draw_probability(axes: Axes, curves: Curves, estimator: str) -> None:
    scale = _scale(curves)
    heights = [scale.heights(curve["log10_probability"]) for curve in curves.values()]
    ends = np.array([[np.median(height[1]), height[1, -1]] for height in heights])
    for index, (colour, curve) in enumerate(curves.items()):
        # A line that later ones will cover is made wider, to show from under them.
        covering = np.isclose(ends[index + 1 :], ends[index], atol=0.005).all(axis=1).sum()
        band(axes, curve["iteration"], heights[index], colour, 1.3 * (1 + min(int(covering), 3)))
    scale.apply(axes)
    axes.set_title(f"estimator = {short(estimator)}")
    _label_iterations(axes, curves)


def _draw_seconds(axes: Axes, curves: Curves, shared: Floats) -> None:
    for colour, curve in curves.items():
        band(axes, curve["iteration"], curve["seconds"], colour)
    log_scale_y(axes, "seconds", shared)
    _label_iterations(axes, curves)


def _draw_efficiency(axes: Axes, curves: Curves, shared: Floats) -> None:
    for colour, curve in curves.items():
        band(axes, curve["iteration"], curve["efficiency"], colour)
    if not len(_values([curves], "efficiency")):
        say_empty(axes, NO_EFFICIENCY)
    elif len(shared):
        axes.update_datalim([(0, shared.min()), (0, shared.max())], updatex=False)
    axes.set_ylabel("log10 relative efficiency")
    _label_iterations(axes, curves)


def _label_iterations(axes: Axes, curves: Curves) -> None:
    iterations = _values([curves], "iteration")
    room = 0.05 * np.ptp(iterations) or 1
    axes.set(xlabel="iteration", xlim=(iterations.min() - room, iterations.max() + room))
    axes.locator_params("x", integer=True)
