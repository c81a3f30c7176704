"""A figure as plain data: panels of marks.

svg.py draws it for the page, in a small part of the time that matplotlib takes to load, and with
panels that a narrow screen can stack. canvas.py draws it with matplotlib, for PNG and PDF files.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rayconvex.arrays import Floats

INK, FAINT, GRID = "#1f2933", "#7b8794", "#e8ebee"
# Red, green and grey are kept for verdicts.
COLOURS = ("#2166ac", "#e08214", "#8e5fbf", "#17a5b8", "#8c613c", "#d96fb0")
TONE_COLOURS = {
    "holds": "#1b7f4b",
    "unrefuted": "#86b0dc",
    "undecided": "#c3cad1",
    "refuted": "#c62f2f",
}
BLUE, AMBER, RED, GREEN = COLOURS[0], COLOURS[1], TONE_COLOURS["refuted"], TONE_COLOURS["holds"]


@dataclass(eq=False)
class Mark:
    """Something drawn at `x` and `y`, in the data's units. Sizes are in pixels."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    _: KW_ONLY
    #: What the legend calls it, if anything.
    name: str = ""
    opacity: float = 1.0

    @property
    def xs(self) -> Floats:
        return np.atleast_1d(np.asarray(self.x, float))

    @property
    def ys(self) -> Floats:
        return np.atleast_1d(np.asarray(self.y, float))


@dataclass(eq=False, kw_only=True)
class Line(Mark):
    """A curve with a gap at each NaN."""

    width: float = 1.8
    dashed: bool = False


@dataclass(eq=False, kw_only=True)
class Segments(Line):
    """Straight pieces: `x` and `y` are (n, 2)."""


@dataclass(eq=False, kw_only=True)
class Rule(Line):
    """A level line across the whole panel, at the one `y`. Its `x` is empty."""


@dataclass(eq=False, kw_only=True)
class Band(Mark):
    """The area between the two rows of `y`, which is (2, n)."""


@dataclass(eq=False, kw_only=True)
class Boxes(Mark):
    """Rectangles: `x` and `y` are (n, 2)."""


@dataclass(eq=False, kw_only=True)
class Dots(Mark):
    radius: float = 3.0
    shape: Literal["disc", "ring", "frame"] = "disc"
    #: A value for each dot, which takes its colour from the panel's shading.
    shades: Floats | None = None


@dataclass(eq=False, kw_only=True)
class Note(Mark):
    text: str
    #: How far to the right of and above its point it stands.
    offset: tuple[float, float] = (0, 0)
    anchor: Literal["start", "middle", "end"] = "middle"


@dataclass
class Axis:
    label: str = ""
    #: By default the data's range with a margin, and round numbers within that.
    limits: tuple[float, float] | None = None
    ticks: dict[float, str] | None = None
    margin: float = 0.05
    whole: bool = False

    def fitted(self, values: Sequence[Floats], most_ticks: int) -> "Scale":
        low, high = self.limits or _padded(values, self.margin)
        ticks = round_ticks(low, high, most_ticks, self.whole) if self.ticks is None else self.ticks
        return Scale(low, high, {at: text for at, text in ticks.items() if low <= at <= high})


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: dict[float, str]

    def shares(self, values: ArrayLike) -> Floats:
        """How far each value lies from the low end (0) to the high end (1)."""
        shares: Floats = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return shares


@dataclass(frozen=True)
class Shading:
    """Colours for values, from the first of `colours` at the scale's low end to the last."""

    scale: Scale
    colours: Sequence[str]

    def of(self, values: Floats) -> list[str]:
        stops = np.array([list(bytes.fromhex(colour[1:])) for colour in self.colours])
        shares = np.nan_to_num(self.scale.shares(values))
        places = np.linspace(0, 1, len(stops))
        mixed = np.column_stack([np.interp(shares, places, channel) for channel in stops.T])
        return [f"#{bytes(row).hex()}" for row in mixed.round().astype(int).tolist()]


@dataclass
class Panel:
    x: Axis
    y: Axis
    marks: list[Mark] = field(default_factory=list)
    title: str = ""
    #: What to say if there is nothing to draw.
    if_empty: str = ""
    grid: bool = True
    shading: Shading | None = None

    @property
    def heights(self) -> Floats:
        """Every finite y that is drawn."""
        values = np.concatenate([np.empty(0), *(mark.ys.ravel() for mark in self.marks)])
        finite: Floats = values[np.isfinite(values)]
        return finite

    def scales(self) -> tuple[Scale, Scale]:
        x = self.x.fitted([mark.xs for mark in self.marks], 7)
        y = self.y.fitted([self.heights], 6)
        return x, y if len(self.heights) else Scale(0, 1, {})


@dataclass(frozen=True)
class Drawing:
    #: Part of its file's name.
    name: str
    title: str
    caption: str
    panels: list[Panel]
    columns: int
    #: Of one panel, in pixels.
    height: int = 250
    #: What the legend shows besides the panels' named marks.
    more_keys: Sequence[Mark] = ()

    @property
    def panel_width(self) -> int:
        """Never so wide that a phone would shrink its text much."""
        return min(1080 // self.columns, 430)

    @property
    def legend(self) -> dict[str, Mark]:
        marks = [*self.more_keys, *(mark for panel in self.panels for mark in panel.marks)]
        keys: dict[str, Mark] = {}
        for mark in marks:
            if mark.name:
                keys.setdefault(mark.name, mark)
        return keys


def error_bars(x: ArrayLike, y: Floats, half: Floats, colour: str, opacity: float = 1) -> Segments:
    ends = np.column_stack([y - half, y + half])
    return Segments(np.column_stack([x, x]), ends, colour, width=1.3, opacity=opacity)


def round_ticks(low: float, high: float, most: int, whole: bool = False) -> dict[float, str]:
    """At most `most` round numbers from `low` to `high`, with their labels."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    steps = (power * factor for factor in (1, 2, 5, 10, 20))
    step = next(step for step in steps if high // step - low // step <= most)
    step = max(step, 1) if whole else step
    digits = int(np.clip(math.log10(max(abs(low), abs(high)) / step) + 2, 7, 17))
    places = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return {place: f"{place:.{digits}g}" for place in places}


def _padded(values: Sequence[Floats], margin: float) -> tuple[float, float]:
    joined = np.concatenate([np.empty(0), *(part.ravel() for part in values)])
    if not len(finite := joined[np.isfinite(joined)]):
        return 0, 1
    low, high = float(finite.min()), float(finite.max())
    if high - low <= max(1e-14 * abs(high), 1e-300):
        room = max(abs(high) / 20, 1e-290) if high else 1
    else:
        room = margin * (high - low)
    return low - room, high + room
