"""Draw docs/images/ambulance.png from a fresh run with default settings."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rayconvex.phrases import counted
from rayconvex.presentation.badges import outcome_of, tally, tally_text
from rayconvex.presentation.figures.axes import ProbabilityScale
from rayconvex.presentation.figures.picture import OUTCOME_COLOURS, Picture
from rayconvex.presentation.figures.point_means import PointMeans
from rayconvex.presentation.figures.rendering import file_of
from rayconvex.presentation.figures.stored import read_plot_data
from rayconvex.presentation.figures.traces import read_traces
from rayconvex.presentation.figures.witness import Highlight, draw_profile
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord

IMAGE = Path(__file__).resolve().parents[1] / "docs/images/ambulance.png"
SWEEP = ("problem=ambulance", "problem.bases=1,3")


def draw_probabilities(axes: Axes, results: Results, records: list[StudyRecord]) -> None:
    traces = read_traces(results, records)
    logs = [traces[record.id]["log10_probability"] for record in records]
    scale = ProbabilityScale([log[-1] for log in logs], logs)
    for record, log in zip(records, logs, strict=True):
        bases = counted(record.settings["problem.bases"], "base")
        name = f"{bases}: {tally_text(tally([record]), scoped=True)}"
        x, colour = traces[record.id]["iteration"], OUTCOME_COLOURS[outcome_of(record)]
        axes.plot(x, scale.heights(log), color=colour, label=name)
    scale.apply(axes)
    axes.set(xlabel="iteration", title="Is response time convex in the bases?")


def draw_worst_segment(axes: Axes, results: Results, record: StudyRecord) -> None:
    """Of the design's segments, the one whose midpoint lies highest above its chord."""
    data = read_plot_data(results, record)
    assert isinstance(data, PointMeans)
    assert record.result is not None
    segments = np.arange(len(data.points)).reshape(-1, 3)
    segment = segments[np.argmax(data.means[segments] @ [-0.5, 1, -0.5])]
    means, errors = data.means[segment], data.errors_without(segment, np.vander(np.arange(3.0), 2))
    chord = Highlight(np.arange(3), np.array([[-0.5, 1, -0.5]]), judged=1)
    draw_profile(axes, record.result.question, np.arange(3.0), means, errors, [chord])
    axes.set_xticks([0, 1, 2], ["one layout", "halfway", "another"])
    axes.set(xlabel="positions of the bases", title="With 3 bases, it bends the wrong way")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "rayconvex", "run", "-m", *SWEEP, f"output={folder}"]
        subprocess.run(command, check=True)
        results = Results(folder)
        records = sorted(results.studies(), key=lambda record: record.settings["problem.bases"])
        panels = [
            partial(draw_probabilities, results=results, records=records),
            partial(draw_worst_segment, results=results, record=records[-1]),
        ]
        IMAGE.write_bytes(file_of(Picture("ambulance", "", "", panels, 2, 270), "png", dpi=170))
    print(IMAGE)


if __name__ == "__main__":
    main()
