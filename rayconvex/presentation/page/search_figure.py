"""The pictures of a search: its witness's profile, the chords tried, the inputs and the basin."""

from dataclasses import dataclass

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.numerals import told_apart
from rayconvex.phrases import counted
from rayconvex.policies.finding import Finding, Survey
from rayconvex.presentation.page.beliefs import input_name, response_name
from rayconvex.presentation.page.chart import (
    AMBER,
    FAINT,
    GREEN,
    GRID,
    INK,
    RED,
    Axis,
    Boxes,
    Dots,
    Drawing,
    Line,
    Mark,
    Note,
    Panel,
    Rule,
    Segments,
    error_bars,
)
from rayconvex.presentation.page.profiles import Chord, profile_panel
from rayconvex.presentation.plaintext import short
from rayconvex.store.record import StudyRecord

# A chord "seemed to bend" if its excess is this many standard errors. Few reach it by chance.
SUSPECT_ERRORS = 3
MOST_PLAIN, MOST_SUSPECT, MOST_INPUTS = 250, 60, 30
TRIED, SUSPECT = "chord tried", "seemed to bend, unconfirmed"
BASIN, AROUND = "estimated basin", "the point asked about"


@dataclass(frozen=True)
class Searched:
    """A stored search, made ready to draw."""

    record: StudyRecord
    finding: Finding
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
        beyond = survey.excess - 2 * self.finding.indifference - rounding
        suspect = known & (beyond > SUSPECT_ERRORS * survey.excess_error)
        plain, bent = np.flatnonzero(known & ~suspect), np.flatnonzero(suspect)
        every = max(-(-len(plain) // MOST_PLAIN), 1)
        return plain[::every], bent[np.argsort(-beyond[bent], kind="stable")[:MOST_SUSPECT]]


def search_figures(search: Searched) -> list[Drawing]:
    drawings = bend_figure(search), inputs_figure(search), basin_figure(search)
    return [drawing for drawing in drawings if drawing]


def bend_figure(search: Searched) -> Drawing | None:
    """The map of the chords, beside the witness's profile or else how far each chord bent."""
    finding, tried = search.finding, len(search.survey.chords)
    if not tried and not finding.witness:
        return None
    side = "below" if finding.shape == "convex" else "above"
    caption = [
        f"A chord joins the means at two points, and a {finding.shape} function stays on or {side} "
        "every chord."
    ]
    panels = [_map(search)]
    if finding.witness:
        panels.insert(0, _profile(search))
    elif len(search.free) > 1:
        panels.append(_by_length(search))
    drawn = sum(map(len, search.drawn_chords())) + bool(finding.witness)
    sample = f"{drawn:,} of the " * (drawn < tried)
    shadow = f", in two of the {len(search.free)} inputs" * (len(search.free) > 2)
    caption.append(f"The map has {sample}{counted(tried, 'chord')} that the search tried{shadow}.")
    if len(search.drawn_chords()[1]):
        caption.append(
            f"Amber ones bent the wrong way by over {SUSPECT_ERRORS} standard errors, which noise "
            "can also do."
        )
    title = "Where it bends" if finding.witness else "Where the search looked"
    return Drawing("search", title, " ".join(caption), panels, len(panels), 320)


def inputs_figure(search: Searched) -> Drawing | None:
    if search.witness is None or len(search.free) < 2:
        return None
    shares = search.shares(search.witness)
    moves = np.ptp(shares, axis=0)
    inputs = search.free[np.argsort(-moves[search.free], kind="stable")][:MOST_INPUTS]
    panel, y = _ranges(search, inputs)
    moved, middle = moves[inputs] > 0, shares[1, inputs]
    level = np.column_stack([y, y])[moved]
    panel.marks += [
        Segments(
            shares[::2, inputs].T[moved], level, RED, name="from A to B", width=5, opacity=0.5
        ),
        Dots(middle[moved], y[moved], RED, name="P, the witness", radius=4),
        Dots(middle[~moved], y[~moved], FAINT, name="held fixed" * (not moved.all())),
    ]
    count = np.count_nonzero(moves)
    how = "they change together like this" if count > 1 else "that one alone changes"
    caption = (
        f"The witness's chord moves {count} of the {len(search.free)} inputs, and the function "
        f"bends when {how}. Other directions may bend too."
    )
    return _ranges_drawing("inputs", "The inputs that it involves", caption, panel, search)


def basin_figure(search: Searched) -> Drawing | None:
    finding = search.finding
    if finding.around is None or finding.basin is None:
        return None
    inputs = search.telling_inputs()[:MOST_INPUTS]
    panel, y = _ranges(search, inputs)
    edges = search.shares(np.array(finding.basin).T)[:, inputs].T
    panel.marks += [
        Boxes(edges, y[:, None] + [-0.3, 0.3], GREEN, name=BASIN, opacity=0.45),
        Dots(search.shares(np.array(finding.around))[inputs], y, INK, name=AROUND),
    ]
    if search.witness is not None:
        place = search.shares(search.witness)[1, inputs]
        panel.marks.append(Dots(place, y, RED, name="witness", shape="ring", radius=5))
    caption = (
        f"For each input, how far the function seems to stay {finding.shape} about the point. "
        "These edges are estimates, not proofs."
    )
    return _ranges_drawing("basin", "The basin", caption, panel, search)


def _profile(search: Searched) -> Panel:
    assert search.witness is not None
    assert search.finding.witness is not None
    places, means, errors = search.survey.profile.T
    start, _, end = search.witness
    own = [0, search.finding.witness.weights[-1], 1]
    a, p, b = (int(np.abs(places - place).argmin()) for place in own)
    moving = np.flatnonzero(start != end)
    across = Axis("share of the way from A to B")
    if len(moving) == 1:
        across = Axis(input_name(search.record, moving[0]))
        places = start[moving[0]] + places * (end - start)[moving[0]]
    chord = Chord(a, p, b, "witness", RED, lettered=len(search.free) > 1)
    panel = profile_panel(places, means, errors, [chord], across, response_name(search.record))
    panel.title = "Along the witness's line"
    for mark in panel.marks:  # The legend must tell it from the map's chords.
        mark.name = "its chord" if mark.name.startswith("chord") else mark.name
    return panel


def _map(search: Searched) -> Panel:
    """The chords in the plane of two inputs. With one input, their height is how far they bent."""
    finding, survey, witness = search.finding, search.survey, search.witness
    shown = np.sort(search.telling_inputs()[:2])
    axes = [_input_axis(search, axis) for axis in shown]
    flat = len(shown) == 1
    panel = Panel(axes[0], _excess_axis(finding) if flat else axes[1], grid=flat)
    panel.title = "The chords that were tried"

    def places(points: Floats, excess: Floats | float) -> tuple[Floats, Floats]:
        x = points[..., shown[0]]
        return x, x * 0 + np.asarray(excess)[..., None] if flat else points[..., shown[-1]]

    if flat:
        panel.marks.append(Rule([], 0, INK, width=1))
    elif finding.basin:
        across, up = np.array(finding.basin)[shown]
        panel.marks.append(Boxes([across], [up], GREEN, name=BASIN, opacity=0.2))
    plain, suspect = search.drawn_chords()
    for rows, colour, name, opacity in (
        (plain, FAINT, TRIED, 0.5),
        (suspect, AMBER, SUSPECT, 0.6),
    ):
        if len(rows):
            x, y = places(survey.points[survey.chords[rows]], survey.excess[rows])
            look = Segments(x[:, ::2], y[:, ::2], colour, name=name, width=0.9, opacity=opacity)
            panel.marks += [look, *[Dots(x[:, 1], y[:, 1], AMBER, radius=2.2)] * (rows is suspect)]
    if witness is not None and finding.witness:
        x, y = places(witness, finding.witness.excess)
        panel.marks += [Line(x, y, RED, width=2.4, dashed=True), Dots(x, y, RED)]
        panel.marks.append(Dots(x[1], y[1], RED, name="witness", shape="ring", radius=7))
        if not flat:
            run, rise = np.diff(search.shares(witness)[::2, shown], axis=0)[0]
            turn = np.arctan2(rise, run) % np.pi  # The letters stand square to the chord.
            offset = -16 * np.sin(turn), 16 * np.cos(turn)
            panel.marks += [
                Note(x[at], y[at], RED, text=letter, offset=offset)
                for at, letter in enumerate("APB")
            ]
    if finding.around and not flat:
        across, up = np.array(finding.around)[shown]
        panel.marks.append(Dots(across, up, INK, name=AROUND, radius=4))
    return panel


def _by_length(search: Searched) -> Panel:
    survey = search.survey
    panel = Panel(Axis("length, as a share of the box's diagonal"), _excess_axis(search.finding))
    panel.title = "How far each one bent"
    for rows, colour in zip(search.drawn_chords(), (FAINT, AMBER), strict=True):
        ends = search.shares(survey.points[survey.chords[rows][:, ::2]])
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / np.sqrt(len(search.free))
        excess, errors = survey.excess[rows], survey.excess_error[rows]
        panel.marks.append(error_bars(lengths, excess, 2 * errors, colour, 0.25))
        panel.marks.append(Dots(lengths, excess, colour, radius=2))
    panel.marks.append(Rule([], 0, INK, width=1))
    return panel


def _excess_axis(finding: Finding) -> Axis:
    return Axis(f"midpoint {'above' if finding.shape == 'convex' else 'below'} the chord by")


def _input_axis(search: Searched, axis: int) -> Axis:
    low, high = search.bounds[axis]
    room = 0.04 * (high - low)
    return Axis(input_name(search.record, axis), (low - room, high + room))


def _ranges(search: Searched, inputs: Ints) -> tuple[Panel, Floats]:
    """A panel with a track for each input's range, and the tracks' heights."""
    y = -np.arange(len(inputs), dtype=float)
    names = [short(input_name(search.record, axis), 18) for axis in inputs]
    marks: list[Mark] = [Boxes([[0, 1]] * len(y), y[:, None] + [-0.3, 0.3], GRID)]
    ends = [told_apart(pair, 4) for pair in search.bounds[inputs].tolist()]
    for height, (low, high) in zip(y, ends, strict=True):
        marks.append(Note(0, height, FAINT, text=low, offset=(-7, 0), anchor="end"))
        marks.append(Note(1, height, FAINT, text=high, offset=(7, 0), anchor="start"))
    room = 0.06 + 0.036 * max(len(text) for pair in ends for text in pair)
    across = Axis("from the lower bound to the upper", (-room, 1 + room), {})
    up = Axis("", (y[-1] - 0.6, 0.6), dict(zip(y.tolist(), names, strict=True)))
    return Panel(across, up, marks, grid=False), y


def _ranges_drawing(name: str, title: str, caption: str, panel: Panel, search: Searched) -> Drawing:
    shown = len(panel.y.ticks or ())
    if shown < len(search.free):
        caption += f" The first {shown} inputs are drawn."
    return Drawing(name, title, caption, [panel], 1, 42 + shown * (22 if shown <= 12 else 15))
