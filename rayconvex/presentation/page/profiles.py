"""The panel that shows a bend: means along a line, against a chord."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.numerals import numeral
from rayconvex.presentation.page.chart import (
    BLUE,
    FAINT,
    RED,
    Axis,
    Band,
    Dots,
    Line,
    Mark,
    Note,
    Panel,
    Segments,
    error_bars,
)

MEANS = "mean ± 2 standard errors"


@dataclass(frozen=True)
class Chord:
    """Three of a line's points, by their places in its arrays."""

    start: int
    middle: int
    end: int
    #: Such as "witness".
    name: str
    colour: str
    #: Whether to call the points A, P and B, as a comparison's table does.
    lettered: bool = False


def profile_panel(
    x: Floats, means: Floats, errors: Floats, chords: Sequence[Chord], across: Axis, response: str
) -> Panel:
    """The means at `x`, in their order. Without marked chords, that of the whole line is drawn."""
    heights = means - _straight(x, means, chords[0] if chords else Chord(0, 0, -1, "", FAINT))
    if 1e-12 * np.ptp(means) < np.ptp(heights) < np.ptp(means) / 6:  # The slope hides the shape.
        means, response = heights, f"{response} minus\xa0the\xa0chord"
    marks: list[Mark] = []
    if not chords:
        marks.append(Line(x[[0, -1]], means[[0, -1]], FAINT, name="chord", dashed=True))
    if len(x) > 60:
        band = Band(x, [means - 2 * errors, means + 2 * errors], BLUE, opacity=0.25)
        marks += [band, Line(x, means, BLUE, name=MEANS)]
    else:
        marks += [error_bars(x, means, 2 * errors, BLUE, 0.6), Line(x, means, BLUE, width=1.4)]
        marks.append(Dots(x, means, BLUE, name=MEANS))
    for chord in chords:
        marks += _chord_marks(x, means, chord)
    across.margin = 0.08
    return Panel(across, Axis(response, margin=0.16), marks)


def _chord_marks(x: Floats, means: Floats, chord: Chord) -> list[Mark]:
    ends, at, colour = [chord.start, chord.end], x[chord.middle], chord.colour
    level, height = _straight(x, means, chord)[chord.middle], means[chord.middle]
    marks: list[Mark] = [
        Line(x[ends], means[ends], colour, name=f"chord of the {chord.name}", dashed=True),
        Segments([[at, at]], [[level, height]], colour, width=4, opacity=0.5),
        Dots(at, height, colour, name=chord.name, shape="ring", radius=7),
    ]
    outward = 1 if height > level else -1
    side = 1 if at - x.min() < 0.7 * np.ptp(x) else -1  # Words stand away from the edge.
    if colour == RED:
        gap = f"{'+' * (outward > 0)}{numeral(height - level)}"
        note = Note(at, height, RED, text=gap, offset=(9 * side, 13 * outward))
        marks.append(replace(note, anchor="start" if side > 0 else "end"))
    if chord.lettered:
        marks.append(Note(at, height, colour, text="P", offset=(-11 * side, 13 * outward)))
        for letter, end in zip("AB", ends, strict=True):
            offset = 8 * np.sign(at - x[end]), -14 * outward  # The curve is on the other side.
            marks.append(Note(x[end], means[end], colour, text=letter, offset=offset))
    return marks


def _straight(x: Floats, means: Floats, chord: Chord) -> Floats:
    """The chord's height, extended to all of `x`."""
    slope = (means[chord.end] - means[chord.start]) / (x[chord.end] - x[chord.start])
    line: Floats = means[chord.start] + (x - x[chord.start]) * slope
    return line
