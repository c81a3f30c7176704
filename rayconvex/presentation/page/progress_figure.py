"""The paper's three panels for each estimator: probability, seconds and efficiency by iteration."""

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.phrases import counted
from rayconvex.presentation.badges import tally, tally_text
from rayconvex.presentation.groups import Sweep, Values, grouped, label, spread_out
from rayconvex.presentation.page.chart import (
    COLOURS,
    Axis,
    Band,
    Dots,
    Drawing,
    Line,
    Mark,
    Panel,
    Segments,
)
from rayconvex.presentation.page.scales import ProbabilityAxis, log10, log_axis
from rayconvex.presentation.page.traces import Traces, over_seeds
from rayconvex.presentation.plaintext import short
from rayconvex.store.record import StudyRecord

Summary = dict[str, Floats]
NO_EFFICIENCY = "undefined: all samples agreed"


def progress_figure(traces: Traces, sweep: Sweep) -> Drawing | None:
    keys = [key for key in sweep.keys if key != "estimator"]
    settings = grouped((record for record in sweep.records if record.estimate), keys)
    shown = spread_out(list(settings), len(COLOURS) if len(settings) <= 6 else 4)
    colours = dict(zip(shown, COLOURS, strict=False))
    rows: dict[str, dict[str, Summary]] = {}
    most_seeds = 0
    verdicts: dict[Values, str] = {}
    chosen = [record for values in shown for record in settings[values]]
    for (estimator,), members in grouped(chosen, ["estimator"]).items():
        for values, records in grouped(members, keys).items():
            if found := [traces[record.id] for record in records if record.id in traces]:
                rows.setdefault(estimator, {})[colours[values]] = over_seeds(found)
                most_seeds = max(most_seeds, len(found))
                # Verdicts do not depend on the estimator, so any one's will do.
                verdicts[values] = tally_text(tally(records), scoped=True)
    if not rows:
        return None
    panels = [
        panel for estimator, summaries in rows.items() for panel in _row(estimator, summaries)
    ]
    _share_scales(panels[1::3], panels[2::3])
    # Each line has its verdict beside it, or one that lies at 0 would read as a "no".
    names = [
        Line(
            [], [], colours[values], name=f"{label(keys, values) or 'verdict'}: {verdicts[values]}"
        )
        for values in shown
        if values in verdicts
    ]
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
    tiny = ["log" in panel.y.label for panel in panels[::3]]
    if any(log and name not in ("tilted", "auto") for log, name in zip(tiny, rows, strict=True)):
        caption.append("Of the estimators, only tilted is made for tiny probabilities.")
    caption += inexact_note(chosen)
    if len(shown) < len(settings):
        caption.append(f"{len(shown)} of {len(settings):,} settings are drawn.")
    height = 220 if len(rows) > 1 else 250
    return Drawing(
        "iterations", "Iteration by iteration", " ".join(caption), panels, 3, height, names
    )


def inexact_note(records: list[StudyRecord]) -> list[str]:
    kinds = sorted({r.estimate.log10_kind for r in records if r.estimate} - {"estimate"})
    what = " or ".join(f"an {kind}" for kind in kinds)
    return [f"Where sampling could not reach a probability, {what} is drawn."] * bool(kinds)


def banded(x: Floats, curve: Floats, colour: str, width: float = 1.8) -> list[Mark]:
    """The middle of three rows as a line, and the others as a band around it."""
    known = np.pad(~np.isnan(curve[1]), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # A line would not show these.
    around: Mark = Band(x, curve[::2], colour, opacity=0.18)
    if len(x) == 1:
        around = Segments([[x[0], x[0]]], curve[::2].T, colour, width=5, opacity=0.4)
    line = Line(x, curve[1], colour, width=width)
    return [around, line, Dots(x[alone], curve[1, alone], colour, radius=1.8)]


def _row(estimator: str, summaries: dict[str, Summary]) -> list[Panel]:
    bands = [summary["log10_probability"] for summary in summaries.values()]
    scale = ProbabilityAxis([band[1, -1] for band in bands], bands)
    iterations = np.concatenate([summary["iteration"] for summary in summaries.values()])
    span = Axis().fitted([iterations], 5)
    x = Axis("iteration", (span.low, span.high), whole=True)
    probability = Panel(x, scale.axis(), scale.rules(), f"estimator = {short(estimator)}")
    seconds = Panel(x, Axis("seconds"))
    efficiency = Panel(x, Axis("log10 efficiency"), if_empty=NO_EFFICIENCY)
    ends = scale.heights(np.array([[np.median(band[1]), band[1, -1]] for band in bands]))
    for index, (colour, summary) in enumerate(summaries.items()):
        # A line that later ones will cover is made wider, to show from under them.
        covering = np.isclose(ends[index + 1 :], ends[index], atol=0.005).all(axis=1).sum()
        width, at = 1.8 * (1 + min(int(covering), 3)), summary["iteration"]
        probability.marks += banded(at, scale.heights(summary["log10_probability"]), colour, width)
        seconds.marks += banded(at, log10(summary["seconds"]), colour)
        efficiency.marks += banded(at, summary["efficiency"], colour)
    return [probability, seconds, efficiency]


def _share_scales(seconds: list[Panel], efficiency: list[Panel]) -> None:
    """Give each column one scale, to compare estimators by, unless that flattens some panel."""
    axis = log_axis("seconds", np.concatenate([panel.heights for panel in seconds]))
    for panel in seconds:
        panel.y = axis
    shared = Axis().fitted([panel.heights for panel in efficiency], 5)
    for panel in efficiency if shared.high - shared.low < 8 else ():
        panel.y.limits = shared.low, shared.high
