"""The pictures of a search: its witness's profile, the chords tried, the inputs and the basin."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats, Ints
from rayconvex.numerals import told_apart
from rayconvex.phrases import counted
from rayconvex.policies.finding import Survey
from rayconvex.presentation.figures.axes import boxes, error_bars, ring, segments, write
from rayconvex.presentation.figures.design_means import input_name, response_name
from rayconvex.presentation.figures.picture import (
    AMBER,
    FAINT,
    GREEN,
    GRID,
    INK,
    RED,
    Panel,
    Picture,
)
from rayconvex.presentation.figures.witness import Highlight, draw_profile
from rayconvex.presentation.plaintext import short
from rayconvex.results import Result
from rayconvex.store.record import StudyRecord

# A chord "seemed to bend" if its excess is this many standard errors. Few reach it by chance.
SUSPECT_ERRORS = 3
MOST_PLAIN, MOST_SUSPECT, MOST_INPUTS = 250, 60, 30
TRIED, SUSPECT = "chord tried", "seemed to bend, unconfirmed"
BASIN, AROUND = "estimated basin", "the point asked about"


@dataclass(frozen=True)
class SearchData:
    """A stored search, made ready to draw."""

    record: StudyRecord
    finding: Result
    survey: Survey

    @property
    def bounds(self) -> Floats:
        return np.array(self.finding.bounds, float)

    @property
    def free(self) -> Ints:
        """The inputs that may vary."""
        return np.flatnonzero(np.ptp(self.bounds, axis=1))

    @property
    def witness(self) -> Floats | None:
        """(3, d): its points A, P and B."""
        if not (found := self.finding.witness):
            return None
        return self.survey.points[[found.others[0], found.point, found.others[-1]]]

    def shares(self, points: Floats) -> Floats:
        """Points as shares of each input's range."""
        widths = np.ptp(self.bounds, axis=1)
        scaled: Floats = (points - self.bounds[:, 0]) / np.where(widths > 0, widths, 1)
        return scaled

    def telling_inputs(self) -> Ints:
        """The free inputs: first those that cut the basin short, then those the witness moves."""
        weight = np.zeros(len(self.bounds))
        if self.witness is not None:
            weight += np.ptp(self.shares(self.witness), axis=0)
        if self.finding.basin:
            lost = 1 - np.ptp(self.shares(np.array(self.finding.basin).T), axis=0)
            weight += np.where(lost > 1e-9, 1 + lost, 0)
        return self.free[np.argsort(-weight[self.free], kind="stable")]

    def drawn_chords(self) -> tuple[Ints, Ints]:
        """An even sample of the plain chords, and the most suspect of the others."""
        survey = self.survey
        known = np.isfinite(survey.excess)
        if own := self.finding.witness:  # It is drawn on its own.
            known &= ~np.isin(survey.chords, [own.point, *own.others]).all(axis=1)
        rounding = 1e-9 * np.abs(survey.excess[known]).max(initial=0)
        beyond = survey.excess - 2 * self.finding.question.indifference - rounding
        suspect = known & (beyond > SUSPECT_ERRORS * survey.excess_error)
        plain, bent = np.flatnonzero(known & ~suspect), np.flatnonzero(suspect)
        every = max(-(-len(plain) // MOST_PLAIN), 1)
        return plain[::every], bent[np.argsort(-beyond[bent], kind="stable")[:MOST_SUSPECT]]


def search_pictures(search: SearchData) -> list[Picture]:
    """Every picture that suits this search, with the main one first."""
    found = chords_picture(search), inputs_picture(search), basin_picture(search)
    return [picture for picture in found if picture]


def chords_picture(search: SearchData) -> Picture | None:
    """The map of the chords, beside the witness's profile or else how far each chord bent."""
    finding, tried = search.finding, len(search.survey.chords)
    shape = finding.question.shape.name
    if not tried and not finding.witness:
        return None
    panels = [partial(_draw_map, search=search)]
    if finding.witness:
        panels.insert(0, partial(_draw_witness, search=search))
    elif len(search.free) > 1:
        panels.append(partial(_draw_by_length, search=search))
    plain, suspect = search.drawn_chords()
    drawn = len(plain) + len(suspect) + bool(finding.witness)
    sample = f"{drawn:,} of the " if drawn < tried else ""
    projected = f", in two of the {len(search.free)} inputs" if len(search.free) > 2 else ""
    side = "below" if finding.question.shape.name == "convex" else "above"
    caption = (
        f"A chord joins the means at two points, and a {shape} function stays on or {side} "
        f"every chord. The map has {sample}{counted(tried, 'chord')} that the search "
        f"tried{projected}."
    )
    if len(suspect):
        caption += (
            f" Amber ones bent the wrong way by over {SUSPECT_ERRORS} standard errors, which noise "
            "can also do."
        )
    title = "Where it bends" if finding.witness else "Where the search looked"
    return Picture("search", title, caption, panels, len(panels), 320)


def inputs_picture(search: SearchData) -> Picture | None:
    """For each input, the part of its range that the witness crosses."""
    if search.witness is None or len(search.free) < 2:
        return None
    shares = search.shares(search.witness)
    moves = np.ptp(shares, axis=0)
    inputs = search.free[np.argsort(-moves[search.free], kind="stable")][:MOST_INPUTS]

    def draw(axes: Axes) -> None:
        y = _draw_ranges(axes, search, inputs)
        moved, middle = moves[inputs] > 0, shares[1, inputs]
        ends, level = shares[::2, inputs].T[moved], np.column_stack([y, y])[moved]
        segments(axes, ends, level, color=RED, linewidth=3.5, alpha=0.5, label="from A to B")
        axes.plot(middle[moved], y[moved], "o", color=RED, markersize=6, label="P, the witness")
        if not moved.all():
            axes.plot(middle[~moved], y[~moved], "o", color=FAINT, label="held fixed")

    count = np.count_nonzero(moves)
    how = "they change together like this" if count > 1 else "that one alone changes"
    caption = (
        f"The witness's chord moves {count} of the {len(search.free)} inputs, and the function "
        f"bends when {how}. Other directions may bend too."
    )
    return _ranges_picture("inputs", "The inputs that it involves", caption, draw, search)


def basin_picture(search: SearchData) -> Picture | None:
    """For each input, the part of its range that the estimated basin covers."""
    finding = search.finding
    shape = finding.question.shape.name
    if finding.around is None or finding.basin is None:
        return None
    inputs = search.telling_inputs()[:MOST_INPUTS]

    def draw(axes: Axes) -> None:
        y = _draw_ranges(axes, search, inputs)
        edges = search.shares(np.array(finding.basin).T)[:, inputs].T
        boxes(axes, edges, y[:, None] + [-0.3, 0.3], color=GREEN, alpha=0.45, label=BASIN)
        axes.plot(search.shares(np.array(finding.around))[inputs], y, "o", color=INK, label=AROUND)
        if search.witness is not None:
            ring(axes, search.shares(search.witness)[1, inputs], y, 7, color=RED, label="witness")

    caption = (
        f"For each input, how far the function seems to stay {shape} about the point. "
        "These edges are estimates, not proofs."
    )
    return _ranges_picture("basin", "The basin", caption, draw, search)


def _draw_witness(axes: Axes, search: SearchData) -> None:
    """The means along the witness's line."""
    assert search.witness is not None
    assert search.finding.witness is not None
    x, means, errors = search.survey.profile.T
    start, _, end = search.witness
    weights = search.finding.witness.weights
    places = np.array([np.abs(x - share).argmin() for share in (weights[-1], 0, 1)])
    sign = -1 if search.finding.question.shape.name == "concave" else 1
    contrasts = sign * np.array([[1, -weights[0], -weights[-1]]])
    moving = np.flatnonzero(start != end)
    across = "share of the way from A to B"
    if len(moving) == 1:
        across = input_name(search.record, moving[0])
        x = start[moving[0]] + x * (end - start)[moving[0]]
    highlight = Highlight(places, contrasts, True, "PAB" if len(search.free) > 1 else "")
    draw_profile(axes, x, means, errors, [highlight], response_name(search.record))
    axes.set(xlabel=across, title="Along the witness's line")


def _draw_map(axes: Axes, search: SearchData) -> None:
    """The chords in the plane of two inputs. With one input, their height is how far they bent."""
    finding, survey, witness = search.finding, search.survey, search.witness
    shown = np.sort(search.telling_inputs()[:2])
    in_plane = len(shown) == 2

    def places(points: Floats, excess: Floats | float) -> tuple[Floats, Floats]:
        x = points[..., shown[0]]
        if in_plane:
            return x, points[..., shown[1]]
        return x, np.broadcast_to(np.asarray(excess)[..., None], x.shape)

    plain, suspect = search.drawn_chords()
    for rows, colour, name in ((plain, FAINT, TRIED), (suspect, AMBER, SUSPECT)):
        if len(rows):
            x, y = places(survey.points[survey.chords[rows]], survey.excess[rows])
            segments(axes, x[:, ::2], y[:, ::2], color=colour, lw=0.65, alpha=0.55, label=name)
            if rows is suspect:
                axes.plot(x[:, 1], y[:, 1], "o", color=AMBER, markersize=3)
    if witness is not None and finding.witness:
        x, y = places(witness, finding.witness.excess)
        axes.plot(x, y, "o--", color=RED, linewidth=1.7)
        ring(axes, x[1], y[1], color=RED, label="witness")
        if in_plane:
            run, rise = np.diff(search.shares(witness)[::2, shown], axis=0)[0]
            turn = np.arctan2(rise, run) % np.pi  # The letters stand square to the chord.
            for letter, *at in zip("APB", x, y, strict=True):
                write(axes, letter, at, (-12 * np.sin(turn), 12 * np.cos(turn)), color=RED)

    limits = search.bounds + np.ptp(search.bounds, axis=1)[:, None] * [-0.04, 0.04]
    axes.set(xlabel=input_name(search.record, shown[0]), xlim=limits[shown[0]])
    axes.set_title("The chords that were tried")
    if not in_plane:
        _label_excess(axes, finding)
        return
    axes.set(ylabel=input_name(search.record, shown[1]), ylim=limits[shown[1]])
    axes.grid(False)
    if finding.basin:
        across, up = np.array(finding.basin)[shown]
        boxes(axes, [across], [up], color=GREEN, alpha=0.2, label=BASIN)
    if finding.around:
        axes.plot(*np.array(finding.around)[shown], "o", color=INK, markersize=6, label=AROUND)


def _draw_by_length(axes: Axes, search: SearchData) -> None:
    """How far each chord bent, against its length."""
    survey = search.survey
    for rows, colour in zip(search.drawn_chords(), (FAINT, AMBER), strict=True):
        ends = search.shares(survey.points[survey.chords[rows][:, ::2]])
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / np.sqrt(len(search.free))
        excess, errors = survey.excess[rows], survey.excess_error[rows]
        error_bars(axes, lengths, excess, errors, color=colour, alpha=0.25)
        axes.plot(lengths, excess, "o", color=colour, markersize=3)
    axes.set(xlabel="length, as a share of the box's diagonal", title="How far each one bent")
    _label_excess(axes, search.finding)


def _label_excess(axes: Axes, finding: Result) -> None:
    axes.axhline(0, color=INK, linewidth=0.7)
    axes.set_ylabel(
        f"midpoint {'above' if finding.question.shape.name == 'convex' else 'below'} the chord by"
    )


def _draw_ranges(axes: Axes, search: SearchData, inputs: Ints) -> Floats:
    """Draw a bar from 0 to 1 for each input's range, and return the bars' heights."""
    y = -np.arange(len(inputs), dtype=float)
    boxes(axes, [[0, 1]] * len(y), y[:, None] + [-0.3, 0.3], color=GRID)
    ends = [told_apart(pair, 4) for pair in search.bounds[inputs].tolist()]
    for height, (low, high) in zip(y, ends, strict=True):
        write(axes, low, (0, height), (-5, 0), color=FAINT, ha="right")
        write(axes, high, (1, height), (5, 0), color=FAINT, ha="left")
    room = 0.06 + 0.036 * max(len(text) for pair in ends for text in pair)
    axes.set_yticks(y, [short(input_name(search.record, axis), 18) for axis in inputs])
    axes.set(xlim=(-room, 1 + room), ylim=(y[-1] - 0.6, 0.6), xticks=[])
    axes.set_xlabel("from the lower bound to the upper")
    axes.grid(False)
    return y


def _ranges_picture(
    name: str, title: str, caption: str, draw: Panel, search: SearchData
) -> Picture:
    shown = min(len(search.free), MOST_INPUTS)
    if shown < len(search.free):
        caption += f" The first {shown} inputs are drawn."
    return Picture(name, title, caption, [draw], 1, 42 + shown * (22 if shown <= 12 else 15))
