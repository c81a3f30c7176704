"""Draw means against the inequality that a witness breaks, whatever its shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats, Ints
from rayconvex.numerals import numeral
from rayconvex.presentation.figures.axes import error_bars, ring, segments, write
from rayconvex.presentation.figures.picture import AMBER, BLUE, FAINT, RED

MEANS = "mean ± 2 standard errors"
# With more points than this, a profile is a line in a band.
_MOST_DOTS = 60


@dataclass(frozen=True)
class Highlight:
    """A comparison to mark among the means that a panel draws."""

    #: (k,): the places of its points in the panel's arrays. The judged point is first.
    places: Ints
    #: (m, k): a violation makes each row times the means positive.
    contrasts: Floats
    #: Whether it is a witness, and not only in doubt.
    proven: bool
    #: What the answer's words call the points, if they are to be named.
    letters: Sequence[str] = ()

    @property
    def name(self) -> str:
        return "witness" if self.proven else "point in doubt"

    @property
    def colour(self) -> str:
        return RED if self.proven else AMBER

    def levels(self, means: Floats) -> Floats:
        """(m,): the height at the judged point that would make each contrast 0."""
        others = self.contrasts[:, 1:] @ means[self.places[1:]]
        levels: Floats = -others / self.contrasts[:, 0]
        return levels


def draw_profile(
    axes: Axes,
    x: Floats,
    means: Floats,
    errors: Floats,
    highlights: Sequence[Highlight],
    response: str,
) -> None:
    """Draw means along a line, in order. With no highlight, the whole line's chord is drawn."""
    start, end = highlights[0].places[[1, -1]] if highlights else (0, -1)
    slope = (means[end] - means[start]) / (x[end] - x[start])
    heights = means - means[start] - slope * (x - x[start])
    if 1e-12 * np.ptp(means) < np.ptp(heights) < np.ptp(means) / 6:  # The slope hides the shape.
        means, response = heights, f"{response} minus\xa0the\xa0chord"
    if not highlights:
        axes.plot(x[[0, -1]], means[[0, -1]], "--", color=FAINT, label="chord")
    if len(x) > _MOST_DOTS:
        axes.fill_between(x, means - 2 * errors, means + 2 * errors, color=BLUE, alpha=0.25, lw=0)
        axes.plot(x, means, color=BLUE, label=MEANS)
    else:
        error_bars(axes, x, means, errors, color=BLUE, alpha=0.6)
        axes.plot(x, means, "o-", color=BLUE, linewidth=1, label=MEANS)
    for highlight in highlights:
        _mark_on_line(axes, x, means, highlight)
    axes.margins(0.08, 0.16)
    axes.set_ylabel(response)


def draw_simplex(
    axes: Axes, means: Floats, errors: Floats, highlight: Highlight, response: str
) -> None:
    """Draw the judged point's mean beside those of the corners around it."""
    (level,), colour = highlight.levels(means), highlight.colour
    means, errors = means[highlight.places], errors[highlight.places]
    x = np.arange(len(means), dtype=float)
    axes.axhline(level, color=colour, linestyle="--", label="weighted mean of the corners")
    axes.plot([0, 0], [level, means[0]], color=colour, linewidth=3, alpha=0.5)
    error_bars(axes, x, means, errors, color=BLUE)
    axes.plot(x, means, "o", color=BLUE, label=MEANS)
    ring(axes, 0, means[0], color=colour, label=highlight.name)
    axes.set_xticks(x[: len(highlight.letters)], highlight.letters)
    axes.margins(0.1)
    axes.set(xlabel="the point, and the corners around it", ylabel=response)


def _mark_on_line(axes: Axes, x: Floats, means: Floats, highlight: Highlight) -> None:
    """Ring the judged point, and join the others to the height that they allow it."""
    (judged, *others), colour = highlight.places, highlight.colour
    at, height, levels = x[judged], means[judged], highlight.levels(means)
    rows, columns = np.nonzero(highlight.contrasts[:, 1:])
    ends = np.array(others)[columns]
    segments(
        axes,
        np.column_stack([x[ends], np.full(len(ends), at)]),
        np.column_stack([means[ends], levels[rows]]),
        color=colour,
        linestyle="--",
        label=f"chord of the {highlight.name}",
    )
    level = levels[np.argmin(highlight.contrasts @ means[highlight.places])]
    axes.plot([at, at], [level, height], color=colour, linewidth=3, alpha=0.5)
    ring(axes, at, height, color=colour, label=highlight.name)

    outward = 1 if height > level else -1
    side = 1 if at - x.min() < 0.7 * np.ptp(x) else -1  # Words stand away from the edge.
    if highlight.proven:
        gap = f"{'+' if outward > 0 else ''}{numeral(height - level)}"
        align = "left" if side > 0 else "right"
        write(axes, gap, (at, height), (6 * side, 10 * outward), color=colour, ha=align)
    for letter, place in zip(highlight.letters, highlight.places, strict=False):
        if place == judged:
            offset = -8 * side, 10 * outward
        else:  # The curve is on the other side.
            offset = 6 * np.sign(at - x[place]), -10 * outward
        write(axes, letter, (x[place], means[place]), offset, color=colour)
