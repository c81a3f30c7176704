"""Draw means against the inequality that a comparison breaks, from its points and contrasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats, Ints
from rayconvex.comparison import Comparison
from rayconvex.numerals import numeral, told_apart
from rayconvex.presentation.figures.axes import error_bars, ring, segments, write
from rayconvex.presentation.figures.design_lines import positions
from rayconvex.presentation.figures.inputs import input_name, label_input, response_name, scaled
from rayconvex.presentation.figures.picture import AMBER, BLUE, FAINT, RED
from rayconvex.question import Question
from rayconvex.shapes.base import Shape

MEANS = "mean ± 2 standard errors"
WITNESS = "witness"
# With more points than this, a profile is a line in a band.
_MOST_DOTS = 60


@dataclass(frozen=True)
class Highlight:
    """A comparison to mark among the means that a panel draws."""

    #: (k,): the places of its points in the panel's arrays.
    places: Ints
    #: (m, k): a violation makes each row times the means positive.
    contrasts: Floats
    #: Which of the k points is judged against the others.
    judged: int
    #: What the legend calls it. Only a witness is drawn in red.
    name: str = WITNESS
    #: What the answer's words call the points, if they are to be named.
    letters: Sequence[str] = ()

    @classmethod
    def of(cls, comparison: Comparison, name: str = WITNESS) -> "Highlight":
        """For a panel whose arrays hold the comparison's own points, in its order."""
        places, judged = np.arange(len(comparison.rows)), comparison.rows.index(comparison.point)
        return cls(places, comparison.contrasts, judged, name, comparison.letters)

    @property
    def colour(self) -> str:
        return RED if self.name == WITNESS else AMBER

    @property
    def weights(self) -> Floats:
        """(m, k): the contrasts, scaled so that the judged point's weight is 1."""
        weights: Floats = self.contrasts / self.contrasts[:, [self.judged]]
        return weights

    def on_line(self, points: Floats) -> bool:
        """Whether it holds one of these (k, d) points against others on one straight line."""
        spans = np.ptp(points, axis=0)
        offsets = (points - points[0])[:, spans > 0] / spans[spans > 0]
        straight = np.linalg.matrix_rank(offsets, rtol=1e-3) == 1
        return bool(straight and np.count_nonzero(self.weights[0] > 0) == 1)

    def rule(self, title: str, on_line: bool) -> str:
        """A sentence that says how to read its panel, for the shape with this title."""
        several = np.count_nonzero(self.weights[0] > 0) > 1
        subject = "the mean of the ringed points" if several else "the ringed point"
        side = "below" if self.contrasts[0, self.judged] > 0 else "above"
        limit = "the dashed line" if len(self.contrasts) == 1 else "one of the dashed lines"
        if not on_line:
            limit += ", the weighted mean of the others"
        return f"If the function were {title}, {subject} would lie on or {side} {limit}."


def compares_with_chords(shape: Shape) -> bool:
    """Whether the shape is convex or concave, so that adding a slope cannot change it."""
    return shape.base.name == "convex"


def draw_comparison(
    axes: Axes,
    question: Question,
    highlight: Highlight,
    points: Floats,
    means: Floats,
    profile: Floats | None = None,
) -> None:
    """Draw a comparison of (k, d) `points`, given (k, 2) `means` with their standard errors.

    `profile` has more of its line, if any is known: (place, mean, standard error) in each row, with
    places 0 and 1 at the first and the last of `points`.
    """
    if not highlight.on_line(scaled(question, points)):
        draw_sides(axes, question, points, means[:, 0], means[:, 1], highlight)
        return
    own = positions(scaled(question, points))
    if profile is None or not len(profile):
        profile = np.column_stack([own, means])[np.argsort(own)]
    x, heights, errors = profile.T
    highlight = replace(highlight, places=np.abs(x - own[:, None]).argmin(axis=1))
    moving = np.flatnonzero(np.ptp(points, axis=0))
    if len(moving) == 1:
        start, end = points[[0, -1], moving[0]]
        geometric = question.names[moving[0]] in question.log_scale
        x = start * (end / start) ** x if geometric else start + x * (end - start)
        label_input(axes, "x", question, moving[0], x)
    else:
        axes.set_xlabel(f"share of the way from {highlight.letters[0]} to {highlight.letters[-1]}")
    if points.shape[1] == 1:
        highlight = replace(highlight, letters=())
    draw_profile(axes, question, x, heights, errors, [highlight])


def draw_profile(
    axes: Axes,
    question: Question,
    x: Floats,
    means: Floats,
    errors: Floats,
    highlights: Sequence[Highlight],
) -> None:
    """Draw means along a line, in order, on axes whose x scale is already set."""
    response, spacing = response_name(question), axes.xaxis.get_transform().transform(x)
    if compares_with_chords(question.shape):
        start, end = 0, -1
        if highlights:
            start, end = highlights[0].places.min(), highlights[0].places.max()
        slope = (means[end] - means[start]) / (spacing[end] - spacing[start])
        heights = means - means[start] - slope * (spacing - spacing[start])
        if 1e-12 * np.ptp(means) < np.ptp(heights) < np.ptp(means) / 6:  # The slope hides the bend.
            means, response = heights, f"{response} minus\xa0the\xa0chord"
        if not highlights:
            axes.plot(x[[0, -1]], means[[0, -1]], "--", color=FAINT, label="chord")
    draw_means(axes, x, means, errors)
    for highlight in highlights:
        limit = "chord of" if compares_with_chords(question.shape) else "limit for"
        _mark_on_line(axes, x, means, highlight, f"{limit} the {highlight.name}")
    axes.margins(0.08, 0.16)
    axes.set_ylabel(response)


def draw_means(axes: Axes, x: Floats, means: Floats, errors: Floats) -> None:
    """Join the means, with ± 2 standard errors about them."""
    name = MEANS if np.isfinite(errors).any() else "value"
    if len(x) > _MOST_DOTS:
        axes.fill_between(x, means - 2 * errors, means + 2 * errors, color=BLUE, alpha=0.25, lw=0)
        axes.plot(x, means, color=BLUE, label=name)
    else:
        error_bars(axes, x, means, errors, color=BLUE, alpha=0.6)
        axes.plot(x, means, "o-", color=BLUE, linewidth=1, label=name)


def draw_sides(
    axes: Axes,
    question: Question,
    points: Floats,
    means: Floats,
    errors: Floats,
    highlight: Highlight,
) -> None:
    """Draw the (k,) means of a comparison side by side, with the level of each of its two sides."""
    weights, colour = highlight.weights[0], highlight.colour
    names = [letter or "~" for letter in highlight.letters]  # Those with no letter come last.
    order = np.lexsort([names or weights, np.arange(len(means)) != highlight.judged, weights <= 0])
    means, errors, weights = means[order], errors[order], weights[order]
    x, own = np.arange(len(means), dtype=float), weights > 0
    height, level = (np.average(means[side], weights=weights[side]) for side in (own, ~own))
    axes.axhline(level, color=colour, linestyle="--", label="weighted mean of the others")
    middle = x[own].mean()
    axes.plot([middle, middle], [level, height], color=colour, linewidth=3, alpha=0.5)
    axes.plot(x[own], means[own], color=colour, linewidth=0.8)
    error_bars(axes, x, means, errors, color=BLUE)
    axes.plot(x, means, "o", color=BLUE, label=MEANS if np.isfinite(errors).any() else "value")
    ring(axes, x[own], means[own], color=colour, label=highlight.name)
    labels, across = list(highlight.letters) or [""] * len(x), "the points that are compared"
    if points.shape[1] <= 2:  # The answer's words give such points by their coordinates.
        columns = [told_apart(column) for column in points.T.tolist()]
        for place, point in enumerate(zip(*columns, strict=True)):
            labels[place] = f"{labels[place]}\n({', '.join(point)})".strip()
        across = f"({', '.join(input_name(question, i) for i in range(points.shape[1]))})"
    axes.set_xticks(x, [labels[place] for place in order])
    axes.margins(0.1)
    axes.set(xlabel=across, ylabel=response_name(question))


def _mark_on_line(axes: Axes, x: Floats, means: Floats, highlight: Highlight, limit: str) -> None:
    """Ring the judged point, and join the others to the height that they allow it."""
    places, colour = highlight.places, highlight.colour
    judged = places[highlight.judged]
    at, height = x[judged], means[judged]
    levels = height - highlight.weights @ means[places]
    rows, others = np.nonzero(highlight.weights < 0)
    across = np.column_stack([x[places[others]], np.full(len(rows), at)])
    up = np.column_stack([means[places[others]], levels[rows]])
    segments(axes, across, up, color=colour, linestyle="--", label=limit)
    level = levels[np.argmin(highlight.contrasts @ means[places])]
    axes.plot([at, at], [level, height], color=colour, linewidth=3, alpha=0.5)
    ring(axes, at, height, color=colour, label=highlight.name)

    outward = 1 if height > level else -1
    side = 1 if at == x.min() else -1  # The gap is written away from the edge and from the curve.
    if x.min() < at < x.max():
        towards = np.sign(x[-1] - x[0]) * (means[judged - 1] - means[judged + 1]) * outward
        side = 1 if towards >= 0 else -1
    if highlight.name == WITNESS:
        gap = f"{'+' if outward > 0 else ''}{numeral(height - level)}"
        align = "left" if side > 0 else "right"
        write(axes, gap, (at, height), (6 * side, 10 * outward), color=colour, ha=align)
    for letter, place in zip(highlight.letters, places, strict=False):
        if place == judged:
            offset = -8 * side, 10 * outward
        else:  # The curve is on the other side.
            offset = 6 * np.sign(at - x[place]), -10 * outward
        write(axes, letter, (x[place], means[place]), offset, color=colour)
