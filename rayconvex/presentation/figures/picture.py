"""A figure before it is rendered, and the colours that all figures share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.artist import Artist
from matplotlib.axes import Axes

INK, FAINT, GRID = "#1f2933", "#7b8794", "#e8ebee"
#: For series. Red, green and grey are kept for verdicts.
COLOURS = ("#2166ac", "#e08214", "#8e5fbf", "#17a5b8", "#8c613c", "#d96fb0")
OUTCOME_COLOURS = {
    "holds": "#1b7f4b",
    "unrefuted": "#86b0dc",
    "undecided": "#c3cad1",
    "refuted": "#c62f2f",
}
BLUE, AMBER, RED, GREEN = (
    COLOURS[0],
    COLOURS[1],
    OUTCOME_COLOURS["refuted"],
    OUTCOME_COLOURS["holds"],
)

#: Draws on the empty axes that it is given. What it labels goes into the picture's legend.
Panel = Callable[[Axes], None]


@dataclass(frozen=True)
class Picture:
    """Panels with a title and a caption.

    The panels are kept apart so that the page can stack them on a narrow screen, while a file or
    a notebook gets them side by side in one figure.
    """

    #: Part of its file's name.
    name: str
    title: str
    caption: str
    panels: Sequence[Panel]
    columns: int
    #: Of one panel, in pixels.
    height: int = 250
    #: Entries of the legend, by their text, to stand before those that the panels label.
    legend: Mapping[str, Artist] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """Of one panel, in pixels: never so wide that a phone would shrink its text much."""
        return min(1080 // self.columns, 430)
