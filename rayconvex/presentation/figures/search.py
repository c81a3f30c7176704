"""The pictures of a search: its witness, the comparisons tried, the inputs and the basin."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from rayconvex.arrays import Floats, Ints
from rayconvex.numerals import told_apart
from rayconvex.phrases import counted
from rayconvex.policies.finding import Survey
from rayconvex.presentation.figures.axes import (
    boxes,
    error_bars,
    ring,
    say_empty,
    segments,
    write,
)
from rayconvex.presentation.figures.inputs import input_name, label_input, scaled
from rayconvex.presentation.figures.picture import (
    AMBER,
    BLUE,
    FAINT,
    GREEN,
    GRID,
    INK,
    Panel,
    Picture,
)
from rayconvex.presentation.figures.witness import (
    WITNESS,
    Highlight,
    compares_with_chords,
    draw_comparison,
)
from rayconvex.results import Result

# A comparison seemed violated if its excess is this many standard errors. Few reach it by chance.
_SUSPECT_ERRORS = 3
_MOST_PLAIN, _MOST_SUSPECT, _MOST_INPUTS = 250, 60, 30
_BASIN, _AROUND = "estimated basin", "the point asked about"


class SearchPictures:
    """Makes the pictures of a search. Without a witness, they show its leading suspect."""

    def __init__(self, result: Result, survey: Survey) -> None:
        self._result, self._survey, self._question = result, survey, result.question
        self._bounds = np.array(result.bounds, float)
        self._free = np.flatnonzero(np.ptp(self._bounds, axis=1))
        self._noun = "chord" if compares_with_chords(result.question.shape) else "comparison"
        found = result.witness or result.suspect
        name = WITNESS if result.witness else "suspect"
        self._highlight = Highlight.of(found, name) if found else None
        #: (k, d): the points of the witness or the suspect.
        self._points = found.points if found else np.empty((0, len(self._bounds)))
        self._plain, self._bent = self._sample(found.rows if found else ())

    def all(self) -> list[Picture]:
        """Every picture that suits this search, with the main one first."""
        pictures = [self._main()]
        if self._result.witness and len(self._free) > 1:
            pictures.append(self._inputs())
        if self._result.around and self._result.basin:
            pictures.append(self._basin())
        return pictures

    def _main(self) -> Picture:
        """The map of what was tried, beside the witness or else each comparison's excess."""
        shape, highlight = self._question.shape, self._highlight
        panels, caption = [self._draw_map], []
        if self._noun == "chord":
            side = "below" if shape.sign > 0 else "above"
            caption.append(
                f"A chord joins the means at two points, and a {shape.title} function stays on or "
                f"{side} every chord."
            )
        elif highlight:
            on_line = highlight.on_line(scaled(self._question, self._points))
            caption.append(highlight.rule(shape.title, on_line))
        if highlight:
            panels.insert(0, self._draw_witness)
        elif len(self._free) > 1:
            panels.append(self._draw_by_length)
        if self._result.suspect and not self._result.witness:
            caption.append("The suspect is unproven: noise alone may have made it.")
        tried, drawn = (
            len(self._survey.chords),
            len(self._plain) + len(self._bent) + bool(highlight),
        )
        sample = f"{drawn:,} of the " if drawn < tried else ""
        projected = f", in two of the {len(self._free)} inputs" if len(self._free) > 2 else ""
        caption.append(
            f"The map has {sample}{counted(tried, self._noun)} that the search tried{projected}."
        )
        if len(self._bent):
            caption.append(
                f"Amber ones went the wrong way by over {_SUSPECT_ERRORS} standard errors, which "
                "noise can also do."
            )
        title = "Where the search looked"
        if self._result.witness:
            title = "Where it bends" if self._noun == "chord" else f"Where it is not {shape.title}"
        return Picture("search", title, " ".join(caption), panels, len(panels), 320)

    def _inputs(self) -> Picture:
        """For each input, the part of its range that the witness crosses."""
        assert self._highlight is not None
        shares, colour, judged = self._shares(self._points), self._highlight.colour, self._judged
        moves = np.ptp(shares, axis=0)
        inputs = self._free[np.argsort(-moves[self._free], kind="stable")][:_MOST_INPUTS]

        def draw(axes: Axes) -> None:
            y = self._draw_ranges(axes, inputs)
            moved, at = moves[inputs] > 0, self._shares(judged)[inputs]
            ends = np.column_stack([shares.min(axis=0), shares.max(axis=0)])[inputs][moved]
            level = np.column_stack([y, y])[moved]
            segments(axes, ends, level, color=colour, linewidth=3.5, alpha=0.5, label="its span")
            axes.plot(at[moved], y[moved], "o", color=colour, markersize=6, label=WITNESS)
            if not moved.all():
                axes.plot(at[~moved], y[~moved], "o", color=FAINT, label="held fixed")

        caption = (
            f"The witness moves {np.count_nonzero(moves)} of the {len(self._free)} inputs. Other "
            "directions may show a violation too."
        )
        return self._ranges_picture("inputs", "The inputs that it involves", caption, draw)

    def _basin(self) -> Picture:
        """For each input, the part of its range that the estimated basin covers."""
        result, inputs = self._result, self._telling_inputs()[:_MOST_INPUTS]

        def draw(axes: Axes) -> None:
            y = self._draw_ranges(axes, inputs)
            edges = self._shares(np.array(result.basin).T)[:, inputs].T
            boxes(axes, edges, y[:, None] + [-0.3, 0.3], color=GREEN, alpha=0.45, label=_BASIN)
            around = self._shares(np.array(result.around))[inputs]
            axes.plot(around, y, "o", color=INK, label=_AROUND)
            if found := self._highlight:
                at = self._shares(self._judged)[inputs]
                ring(axes, at, y, 7, color=found.colour, label=found.name)

        caption = (
            f"For each input, how far the function seems to stay {self._question.shape.title} "
            "about the point. These edges are estimates, not proofs."
        )
        return self._ranges_picture("basin", "The basin", caption, draw)

    @property
    def _judged(self) -> Floats:
        assert self._highlight is not None
        point: Floats = self._points[self._highlight.judged]
        return point

    def _shares(self, points: Floats) -> Floats:
        """Points as shares of each input's range, on its own scale."""
        low, high = scaled(self._question, self._bounds.T)
        shares: Floats = (scaled(self._question, points) - low) / np.where(
            high > low, high - low, 1
        )
        return shares

    def _telling_inputs(self) -> Ints:
        """The free inputs: first those that cut the basin short, then those the witness moves."""
        weight = 1e-9 * self._question.varying
        if len(self._points):
            weight += np.ptp(self._shares(self._points), axis=0)
        if self._result.basin:
            lost = 1 - np.ptp(self._shares(np.array(self._result.basin).T), axis=0)
            weight += np.where(lost > 1e-9, 1 + lost, 0)
        return self._free[np.argsort(-weight[self._free], kind="stable")]

    def _sample(self, own_rows: tuple[int, ...]) -> tuple[Ints, Ints]:
        """An even sample of the plain comparisons, and those that seemed most violated."""
        survey, question = self._survey, self._question
        known = np.isfinite(survey.excess) & ~np.isin(survey.chords, own_rows).all(axis=1)
        rounding = 1e-9 * np.abs(survey.excess[known]).max(initial=0)
        beyond = survey.excess - question.shape.allowance(question.indifference) - rounding
        violated = known & (beyond > _SUSPECT_ERRORS * survey.excess_error)
        plain, bent = np.flatnonzero(known & ~violated), np.flatnonzero(violated)
        every = max(-(-len(plain) // _MOST_PLAIN), 1)
        return plain[::every], bent[np.argsort(-beyond[bent], kind="stable")[:_MOST_SUSPECT]]

    def _ends(self, points: Floats) -> Floats:
        """(n, 2, d): of (n, k, d) comparisons, the two points that lie furthest apart."""
        shares = self._shares(points)

        def length(pair: tuple[int, int]) -> float:
            return float(np.linalg.norm(shares[:, pair[0]] - shares[:, pair[1]]))

        return points[:, max(combinations(range(points.shape[1]), 2), key=length), :]

    def _draw_witness(self, axes: Axes) -> None:
        assert self._highlight is not None
        survey = self._survey
        means, profile = survey.witness_means, survey.profile
        if len(means) or len(profile):
            draw_comparison(axes, self._question, self._highlight, self._points, means, profile)
        else:
            say_empty(axes, "its means are not stored")
        axes.set_title("The witness" if self._result.witness else "The leading suspect, unproven")

    def _draw_map(self, axes: Axes) -> None:
        """The comparisons in the plane of two inputs. With one, their height is their excess."""
        result, survey = self._result, self._survey
        shown = np.sort(self._telling_inputs()[:2])
        for side, index in zip("xy", shown, strict=False):
            label_input(axes, side, self._question, index, self._bounds[index])
        corners = np.column_stack([self._bounds[shown[0]], self._bounds[shown[-1]]])
        axes.update_datalim(corners, updatey=len(shown) == 2)

        def places(points: Floats, excess: Floats | float) -> tuple[Floats, Floats]:
            x = points[..., shown[0]]
            if len(shown) == 2:
                return x, points[..., shown[1]]
            return x, np.broadcast_to(np.asarray(excess)[..., None], x.shape)

        for rows, colour, name in (
            (self._plain, FAINT, f"{self._noun} tried"),
            (self._bent, AMBER, "seemed violated, unconfirmed"),
        ):
            if len(rows):
                x, y = places(self._ends(survey.points[survey.chords[rows]]), survey.excess[rows])
                segments(axes, x, y, color=colour, linewidth=0.65, alpha=0.6, label=name)
        if (found := result.witness or result.suspect) and (highlight := self._highlight):
            (ends,), colour = self._ends(self._points[None]), highlight.colour
            axes.plot(*places(ends, found.excess), "--", color=colour, linewidth=1.7)
            x, y = places(self._points, found.excess)
            axes.plot(x, y, "o", color=colour)
            own = highlight.weights[0] > 0
            ring(axes, x[own], y[own], color=colour, label=highlight.name)
            if len(shown) == 2:
                run, rise = np.diff(self._shares(ends)[:, shown], axis=0)[0]
                turn = np.arctan2(rise, run) % np.pi  # The letters stand square to the line.
                for letter, *at in zip(highlight.letters, x, y, strict=True):
                    write(axes, letter, at, (-12 * np.sin(turn), 12 * np.cos(turn)), color=colour)
        axes.set_title(f"The {self._noun}s that were tried")
        if len(shown) == 1:
            self._label_excess(axes)
            return
        axes.grid(False)
        if result.basin:
            across, up = np.array(result.basin)[shown]
            boxes(axes, [across], [up], color=GREEN, alpha=0.2, label=_BASIN)
        if result.around:
            axes.plot(*np.array(result.around)[shown], "o", color=INK, markersize=6, label=_AROUND)
        if result.best:
            best = result.best.point[shown]
            axes.plot(*best, "*", color=BLUE, markersize=11, label="best point seen")

    def _draw_by_length(self, axes: Axes) -> None:
        """Each comparison's excess, against its length."""
        survey = self._survey
        for rows, colour in ((self._plain, FAINT), (self._bent, AMBER)):
            ends = self._shares(self._ends(survey.points[survey.chords[rows]]))
            lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / np.sqrt(len(self._free))
            excess, errors = survey.excess[rows], survey.excess_error[rows]
            error_bars(axes, lengths, excess, errors, color=colour, alpha=0.25)
            axes.plot(lengths, excess, "o", color=colour, markersize=3)
        axes.set(xlabel="length, as a share of the box's diagonal", title="What each one showed")
        self._label_excess(axes)

    def _label_excess(self, axes: Axes) -> None:
        axes.axhline(0, color=INK, linewidth=0.7)
        label = "size of the violation, if above 0"
        if self._noun == "chord":
            label = f"midpoint {'above' if self._question.shape.sign > 0 else 'below'} the chord by"
        axes.set_ylabel(label)

    def _draw_ranges(self, axes: Axes, inputs: Ints) -> Floats:
        """Draw a bar from 0 to 1 for each input's range, and return the bars' heights."""
        y = -np.arange(len(inputs), dtype=float)
        boxes(axes, [[0, 1]] * len(y), y[:, None] + [-0.3, 0.3], color=GRID)
        ends = [told_apart(pair, 4) for pair in self._bounds[inputs].tolist()]
        for height, (low, high) in zip(y, ends, strict=True):
            write(axes, low, (0, height), (-5, 0), color=FAINT, ha="right")
            write(axes, high, (1, height), (5, 0), color=FAINT, ha="left")
        room = 0.06 + 0.036 * max(len(text) for pair in ends for text in pair)
        axes.set_yticks(y, [input_name(self._question, index, 18) for index in inputs])
        axes.set(xlim=(-room, 1 + room), ylim=(y[-1] - 0.6, 0.6), xticks=[])
        axes.set_xlabel("from the lower bound to the upper")
        axes.grid(False)
        return y

    def _ranges_picture(self, name: str, title: str, caption: str, draw: Panel) -> Picture:
        shown = min(len(self._free), _MOST_INPUTS)
        if shown < len(self._free):
            caption += f" The first {shown} inputs are drawn."
        if self._question.log_scale:
            caption += " An input on a log scale is drawn on it."
        return Picture(name, title, caption, [draw], 1, 42 + shown * (22 if shown <= 12 else 15))
