"""Draw docs/images/ambulance.png from a fresh run with default settings."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from rayconvex.presentation.badges import tally, tally_text, tone
from rayconvex.presentation.page.beliefs import read_beliefs
from rayconvex.presentation.page.canvas import render
from rayconvex.presentation.page.chart import RED, TONE_COLOURS, Axis, Drawing, Line, Panel
from rayconvex.presentation.page.profiles import Chord, profile_panel
from rayconvex.presentation.page.scales import ProbabilityAxis
from rayconvex.presentation.page.traces import read_traces
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord

IMAGE = Path(__file__).resolve().parents[1] / "docs/images/ambulance.png"
SWEEP = ("problem=ambulance", "problem.bases=1,3")


def probabilities(results: Results, records: list[StudyRecord]) -> Panel:
    traces = read_traces(results, records)
    logs = [traces[record.id]["log10_probability"] for record in records]
    scale = ProbabilityAxis([log[-1] for log in logs], logs)
    panel = Panel(Axis("iteration"), scale.axis(), title="Is response time convex in the bases?")
    for record, log in zip(records, logs, strict=True):
        bases, x = record.settings["problem.bases"], traces[record.id]["iteration"]
        name = f"{bases} base{'s' * (bases > 1)}: {tally_text(tally([record]), scoped=True)}"
        panel.marks.append(Line(x, scale.heights(log), TONE_COLOURS[tone(record)], name=name))
    return panel


def worst_segment(results: Results, record: StudyRecord) -> Panel:
    """Of the design's segments, the one whose midpoint lies highest above its chord."""
    beliefs = read_beliefs(results, record)
    assert beliefs is not None
    segments = np.arange(len(beliefs.points)).reshape(-1, 3)
    segment = segments[np.argmax(beliefs.means[segments] @ [-0.5, 1, -0.5])]
    across = Axis("positions of the bases", ticks={0: "one layout", 1: "halfway", 2: "another"})
    means, errors = beliefs.means[segment], beliefs.errors_along(segment)
    chord = Chord(0, 1, 2, "witness", RED)
    panel = profile_panel(np.arange(3.0), means, errors, [chord], across, "minutes")
    panel.title = "With 3 bases, it bends the wrong way"
    return panel


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "rayconvex", "run", "-m", *SWEEP, f"output={folder}"]
        subprocess.run(command, check=True)
        results = Results(folder)
        records = sorted(results.studies(), key=lambda record: record.settings["problem.bases"])
        panels = [probabilities(results, records), worst_segment(results, records[-1])]
    IMAGE.write_bytes(render(Drawing("ambulance", "", "", panels, 2, 270), "png", dpi=170))
    print(IMAGE)


if __name__ == "__main__":
    main()
