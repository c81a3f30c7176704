"""Arrange a sweep in a figure: one setting along x, another as colours, and the rest as rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rayconvex.arrays import Floats
from rayconvex.presentation.figures.axes import band, segments
from rayconvex.presentation.figures.picture import COLOURS
from rayconvex.presentation.groups import grouped, label, spread_out
from rayconvex.presentation.plaintext import short
from rayconvex.store.record import StudyRecord

MOST_ROWS = 6
# With more values than this, the x axis gets lines and bands in place of dots and bars.
MOST_DOTS = 12
# With more than this, lines could fill the panel, so medians are small dots again.
MOST_JOINED = 60


@dataclass(frozen=True)
class Series:
    """The studies of one colour in one row of panels."""

    colour: str
    #: The colour's number, from 0.
    number: int
    #: The places along x, and for each the studies there, which differ only by their seeds.
    x: Floats
    cells: list[list[StudyRecord]]


class SweepLayout:
    """Where each of these studies is drawn, given the `keys` that tell them apart.

    A key in `prefer`, or else the one with the most values, runs along x, evenly spaced. The
    estimator, or else another key with few values, gives the colours.
    """

    def __init__(
        self, records: list[StudyRecord], keys: Sequence[str], prefer: Sequence[str] = ()
    ) -> None:
        counts = {key: len(grouped(records, [key])) for key in keys}
        across = max(
            keys, key=lambda k: (k in prefer, k != "estimator", counts[k], _numeric(records, k))
        )
        others = [key for key in keys if len(grouped(records, [across, key])) > counts[across]]
        few = [key for key in others if counts[key] <= len(COLOURS)]
        self._across, self._numeric = across, _numeric(records, across)
        self._colour_keys = sorted(few, key=lambda key: (key != "estimator", -counts[key]))[:1]
        self.levels = {level: place for place, level in enumerate(grouped(records, [across]))}
        self.colours = dict(zip(grouped(records, self._colour_keys), COLOURS, strict=False))
        row_keys = [key for key in others if key not in self._colour_keys]
        rows = grouped(records, row_keys)
        #: The title and the series of each row that is drawn.
        self.rows = [
            (label(row_keys, values), self._series(rows[values]))
            for values in spread_out(list(rows), MOST_ROWS)
        ]
        self._all_rows = len(rows)

    @property
    def height(self) -> int:
        """Of a panel, in pixels. Long names along x are slanted, and need more."""
        long_names = sum(len(text) + 2 for text in self._ticks().values()) > 28
        return 285 if long_names and not self._numeric else 230

    def omitted_note(self) -> list[str]:
        """A sentence for the caption if some rows are not drawn."""
        if len(self.rows) == self._all_rows:
            return []
        return [f"{len(self.rows)} of {self._all_rows:,} rows are drawn; the table has them all."]

    def legend(self) -> dict[str, Artist]:
        return {
            label(self._colour_keys, values): Line2D([], [], color=colour, marker="o", ls="none")
            for values, colour in self.colours.items()
        }

    def draw(self, axes: Axes, row: Sequence[Series], curves: Sequence[Floats]) -> None:
        """Draw a (3, cells) curve for each series: its middle row, with the others about it."""
        for series, curve in zip(row, curves, strict=True):
            self._draw_series(axes, series, curve)
        self.label_x(axes)

    def _draw_series(self, axes: Axes, series: Series, curve: Floats) -> None:
        x, colour, count = series.x, series.colour, len(self.colours)
        if len(self.levels) > MOST_JOINED:
            axes.fill_between(x, curve[0], curve[2], color=colour, alpha=0.12, linewidth=0)
            axes.plot(x, curve[1], "o", color=colour, markersize=2, alpha=0.6)
        elif self._numeric and len(self.levels) > MOST_DOTS:
            band(axes, x, curve, colour)
        else:
            x = x + 0.35 * (series.number - (count - 1) / 2) / count  # Equal values must not hide.
            segments(axes, np.column_stack([x, x]), curve[::2].T, color=colour, alpha=0.5)
            axes.plot(x, curve[1], "o-" if self._numeric else "o", color=colour)

    def label_x(self, axes: Axes) -> None:
        ticks = self._ticks()
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.set(xlabel=short(self._across, 30), xlim=(-0.5, len(self.levels) - 0.5))

    def _series(self, records: list[StudyRecord]) -> list[Series]:
        found = []
        for values, members in grouped(records, self._colour_keys).items():
            cells = grouped(members, [self._across])
            x = np.array([self.levels[level] for level in cells], dtype=float)
            number = list(self.colours).index(values)
            found.append(Series(self.colours[values], number, x, list(cells.values())))
        return found

    def _ticks(self) -> dict[int, str]:
        every = math.ceil(len(self.levels) / (10 if self._numeric else 12))
        return {
            place: f"{float(text):.6g}" if self._numeric else short(text, 20)
            for (text,), place in list(self.levels.items())[::every]
        }


def _numeric(records: list[StudyRecord], key: str) -> bool:
    return all(type(record.settings.get(key)) in (int, float) for record in records)
