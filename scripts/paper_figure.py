"""Draw the README's figure, docs/images/ambulance.png, from a fresh run with default settings."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import rayconvex as rc
from rayconvex.presentation.overview import tone
from rayconvex.presentation.page import canvas
from rayconvex.presentation.page.beliefs import read_beliefs
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord

IMAGE = Path(__file__).resolve().parents[1] / "docs/images/ambulance.png"
SWEEP = ("problem=ambulance", "problem.bases=1,3")


def draw_probability(axes: Axes, folder: str, record: StudyRecord) -> None:
    rows = rc.load(folder, study=record.id)
    colour, bases = canvas.TONE_COLOURS[tone(record)], record.settings["problem.bases"]
    axes.plot(rows.iteration, rows.log10_probability, color=colour, linewidth=1.8)
    assert record.verdict is not None
    text = f"{bases} base{'s' * (bases > 1)}: {record.verdict.label}"
    middle = rows.iloc[len(rows) // 2]
    place = middle.iteration, middle.log10_probability
    axes.annotate(text, place, (4, 5), textcoords="offset points", color=colour, fontweight="bold")


def draw_worst_segment(axes: Axes, results: Results, record: StudyRecord) -> None:
    """Of the design's segments, the one whose midpoint lies highest above its chord."""
    beliefs = read_beliefs(results, record)
    assert beliefs is not None
    segments = np.arange(len(beliefs.points)).reshape(-1, 3)
    segment = segments[np.argmax(beliefs.means[segments] @ [-0.5, 1, -0.5])]
    means, red = beliefs.means[segment], canvas.TONE_COLOURS["refuted"]
    chord = means[::2].mean()
    axes.plot([0, 2], means[::2], "--", color=canvas.FAINT)
    axes.vlines(1, chord, means[1], color=red, linewidth=3)
    bars = 2 * beliefs.errors_along(segment)
    axes.errorbar(range(3), means, bars, fmt="o-", color=canvas.COLOURS[0], capsize=4)
    text = f"{60 * (means[1] - chord):.1f} seconds\nabove the chord"
    axes.annotate(text, (1, chord), (6, -2), textcoords="offset points", color=red, va="top")
    axes.set_title("Why not: with 3 bases, it bends the wrong way")
    axes.set_xticks(range(3), ["one layout", "halfway", "another"])
    axes.set(xlabel="positions of the bases", ylabel="mean response time, minutes")
    axes.margins(0.12, 0.15)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, canvas.style():
        command = [sys.executable, "-m", "rayconvex", "run", "-m", *SWEEP, f"output={folder}"]
        subprocess.run(command, check=True)
        results = Results(folder)
        one, three = sorted(results.studies(), key=lambda record: record.settings["problem.bases"])
        figure, ((left, right),) = canvas.panels(1, 2, 2.5, 8.6)
        for record in (one, three):
            draw_probability(left, folder, record)
        left.set_title("Is ambulance response time convex in the bases?")
        left.set(xlabel="iteration", ylabel="probability of convexity")
        left.yaxis.set_major_formatter(lambda power, _: f"1e{power:.0f}" if power else "1")
        left.set_ylim(top=-0.16 * left.get_ylim()[0])
        left.set_yticks([tick for tick in left.get_yticks() if left.get_ylim()[0] <= tick <= 0])
        draw_worst_segment(right, results, three)
        figure.savefig(IMAGE, dpi=170)
    print(IMAGE)


if __name__ == "__main__":
    main()
