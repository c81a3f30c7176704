"""Draw a chart's panels as SVG. The browser sets their text, with all its own fonts."""

import textwrap
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.presentation.markup import escaped
from rayconvex.presentation.page.chart import (
    FAINT,
    GRID,
    INK,
    Band,
    Boxes,
    Dots,
    Line,
    Mark,
    Note,
    Panel,
    Rule,
    Scale,
    Segments,
    Shading,
)

_FONT = 11.5
# The width of a letter in the widest of the usual fonts, and the height of a line.
_LETTER, _LEADING = 0.62 * _FONT, 14


@dataclass(frozen=True)
class _Frame:
    """The rectangle of pixels that holds the data."""

    left: float
    top: float
    right: float
    bottom: float
    x: Scale
    y: Scale

    def across(self, values: Floats | float) -> Floats:
        return self.left + self.x.shares(values) * (self.right - self.left)

    def down(self, values: Floats | float) -> Floats:
        return self.bottom - self.y.shares(values) * (self.bottom - self.top)


def panel_svg(panel: Panel, width: int, height: int, title_lines: int) -> str:
    """One panel. Room is kept for `title_lines`, so that neighbours stay level."""
    x, y = panel.scales()
    widest = max(map(_length, y.ticks.values()), default=0)
    top = 8 + _LEADING * title_lines + 2 * bool(title_lines)
    letters = int((height - top - 10) / _LETTER)
    upward = textwrap.wrap(panel.y.label, letters, max_lines=2, placeholder="…")
    left = max(widest, 4 * _LETTER) + 14 + _LEADING * len(upward)
    bar = 30 + max(map(_length, panel.shading.scale.ticks.values())) if panel.shading else 0
    right = width - 14 - bar
    # Names must all be read, so they are slanted. Numbers can be thinned out.
    crowding = _crowding(x, right - left)
    slanted = crowding > 1 and not all(map(_is_number, x.ticks.values()))
    below = 0.55 * max(map(_length, x.ticks.values())) + 14 if slanted else 20 * bool(x.ticks)
    frame = _Frame(left, top, right, height - below - 24, x, y)

    parts = [_axes(frame, panel.grid, slanted, 1 if slanted else int(np.ceil(crowding)))]
    parts += [_mark(mark, frame, panel.shading) for mark in panel.marks]
    middle = (left + right) / 2, (top + frame.bottom) / 2
    parts += [
        _text(line, 6, _LEADING * number, "start", 'font-weight="600"')
        for number, line in enumerate(title_of(panel, width), 1)
    ]
    parts.append(_text(_cut(panel.x.label, width - 20), min(middle[0], width / 2 + 15), height - 8))
    lower = 12 * any(len(line) > letters - 6 for line in upward)  # A long one needs all the height.
    for number, line in enumerate(upward, 1):
        parts.append(_text(line, _LEADING * number, middle[1] + lower, turn=-90))
    if not len(panel.heights):
        parts.append(_text(panel.if_empty, *middle, more=f'fill="{FAINT}"'))
    if panel.shading:
        parts.append(_colour_bar(panel.shading, frame))
    return _document("".join(parts), width, height)


def title_of(panel: Panel, width: int) -> list[str]:
    letters = int((width - 10) / (1.05 * _LETTER))
    bound = panel.title.replace(" = ", "\xa0=\xa0")
    return textwrap.wrap(bound, letters, max_lines=2, placeholder=" …")


def key_svg(mark: Mark) -> str:
    """The sample of a mark that stands in a legend."""
    unit = Scale(0, 1, {})
    if isinstance(mark, Dots):
        mark = replace(mark, x=0.5, y=0.5, shades=None, radius=min(mark.radius, 6))
    elif isinstance(mark, Line):
        mark = Line([0, 1], [0.5, 0.5], mark.colour, dashed=mark.dashed, width=min(mark.width, 3))
    else:
        mark = Boxes([[0, 1]], [[0.15, 0.85]], mark.colour, opacity=mark.opacity)
    return _document(_mark(mark, _Frame(1, 0, 23, 16, unit, unit), None), 24, 16)


def _document(body: str, width: int, height: int) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="system-ui, sans-serif" '
        f'font-size="{_FONT}" fill="{INK}" stroke-linejoin="round">{body}</svg>'
    )


def _axes(frame: _Frame, grid: bool, slanted: bool, every: int) -> str:
    rules, strokes, labels = [], [f"M{frame.left:.1f} {frame.top}V{frame.bottom:.1f}"], []
    strokes.append(f"H{frame.right:.1f}")
    for value, text in frame.y.ticks.items():
        y = float(frame.down(value))
        rules.append(f"M{frame.left:.1f} {y:.1f}H{frame.right:.1f}")
        strokes.append(f"M{frame.left:.1f} {y:.1f}h-4")
        labels.append(_text(text, frame.left - 7, y + 4, "end"))
    for number, (value, text) in enumerate(frame.x.ticks.items()):
        x = float(frame.across(value))
        strokes.append(f"M{x:.1f} {frame.bottom:.1f}v4")
        if slanted:
            labels.append(_text(text, x + 4, frame.bottom + 14, "end", turn=-35))
        elif number % max(every, 1) == 0:
            inside = min(x, frame.right + 13 - _length(text) / 2)
            labels.append(_text(text, inside, frame.bottom + 17))
    lines = f'<path d="{"".join(strokes)}" fill="none" stroke="{FAINT}"/>'
    return f'<path d="{"".join(rules)}" stroke="{GRID}"/>' * grid + lines + "".join(labels)


def _mark(mark: Mark, frame: _Frame, shading: Shading | None) -> str:
    x, y = frame.across(mark.xs), frame.down(mark.ys)
    faded = f' opacity="{mark.opacity}"' * (mark.opacity < 1)
    if isinstance(mark, Note):
        halo = f'fill="{mark.colour}" font-weight="600" stroke="#fff" stroke-width="3"'
        place = x[0] + mark.offset[0], y[0] - mark.offset[1] + 4
        return _text(mark.text, *place, mark.anchor, f'{halo} paint-order="stroke"')
    if isinstance(mark, Dots):
        return f"<g{faded}>{_dots(mark, x, y, shading)}</g>"
    if isinstance(mark, Line):
        if isinstance(mark, Rule):
            path = f"M{frame.left:.1f} {y[0]:.1f}H{frame.right:.1f}"
        elif isinstance(mark, Segments):
            path = "".join(f"M{a} {c}L{b} {d}" for a, b, c, d in _distinct(x, y))
        else:
            runs = [_thinned(x[run], y[run]) for run in _runs(x + y)]
            path = "".join(f"M{_joined(*run)}{'h.1' * (len(run[0]) == 1)}" for run in runs)
        dashes = ' stroke-dasharray="6 4"' if mark.dashed else ' stroke-linecap="round"'
        stroke = f'stroke="{mark.colour}" stroke-width="{mark.width}"{dashes}'
        return f'<path d="{path}" fill="none" {stroke}{faded}/>'
    if isinstance(mark, Band):
        path = ""
        for run in _runs(x + y.sum(axis=0)):
            back_x, back_y = _thinned(x[run], y[1, run], np.minimum)
            there = _joined(*_thinned(x[run], y[0, run], np.maximum))
            path += f"M{there} {_joined(back_x[::-1], back_y[::-1])}Z"
    else:
        path = "".join(f"M{a} {c}H{b}V{d}H{a}Z" for a, b, c, d in _distinct(x, y))
    return f'<path d="{path}" fill="{mark.colour}"{faded}/>'


def _dots(mark: Dots, x: Floats, y: Floats, shading: Shading | None) -> str:
    radius = mark.radius
    if shading and mark.shades is not None:
        edge = f' stroke="{FAINT}" stroke-width=".5"' * (radius > 2.5)
        places = zip(x.round(1).tolist(), y.round(1).tolist(), shading.of(mark.shades), strict=True)
        return "".join(
            f'<circle cx="{a}" cy="{b}" r="{radius:.1f}" fill="{c}"{edge}/>' for a, b, c in places
        )
    places_xy = _distinct(x, y)
    if mark.shape == "disc":  # A line of no length with round ends is the shortest way to a dot.
        path = "".join(f"M{a} {b}h0" for a, b in places_xy)
        ends = f'stroke-width="{2 * radius}" stroke-linecap="round"'
        return f'<path d="{path}" stroke="{mark.colour}" {ends}/>'
    size = f'width="{2 * radius}" height="{2 * radius}" rx="{radius * (mark.shape == "ring")}"'
    return "".join(
        f'<rect x="{a - radius:.1f}" y="{b - radius:.1f}" {size} '
        f'fill="none" stroke="{mark.colour}" stroke-width="2"/>'
        for a, b in places_xy
    )


def _colour_bar(shading: Shading, frame: _Frame) -> str:
    last = len(shading.colours) - 1
    stops = "".join(
        f'<stop offset="{place / last:.3f}" stop-color="{colour}"/>'
        for place, colour in enumerate(shading.colours)
    )
    left, bar = frame.right + 12, replace(frame, y=shading.scale)
    labels = (
        _text(text, left + 15, float(bar.down(value)) + 4, "start")
        for value, text in shading.scale.ticks.items()
    )
    return (
        f'<linearGradient id="bar" x2="0" y1="1" y2="0">{stops}</linearGradient>'
        f'<rect x="{left:.1f}" y="{frame.top}" width="10" height="{frame.bottom - frame.top:.1f}" '
        f'fill="url(#bar)"/>{"".join(labels)}'
    )


def _text(
    text: str, x: float, y: float, anchor: str = "middle", more: str = "", turn: int = 0
) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}"' + f' transform="rotate({turn} {x:.1f} {y:.1f})"' * bool(turn)
    return f'<text {place} text-anchor="{anchor}" {more}>{escaped(text)}</text>' if text else ""


def _runs(values: Floats) -> list[slice]:
    """The stretches between NaNs."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def _thinned(x: Floats, y: Floats, only: np.ufunc | None = None) -> tuple[Floats, Floats]:
    """Of a long curve, the extremes within each column of pixels, which look the same."""
    starts = np.flatnonzero(np.diff(x.round(), prepend=-np.inf))
    if len(x) <= 2 * len(starts):
        return x, y
    extremes = [pick.reduceat(y, starts) for pick in ([only] if only else [np.minimum, np.maximum])]
    return np.repeat(x[starts], len(extremes)), np.column_stack(extremes).ravel()


def _joined(x: Floats, y: Floats) -> str:
    return " ".join(map(str, np.column_stack([x, y]).round(1).ravel().tolist()))


def _distinct(x: Floats, y: Floats) -> list[tuple[float, ...]]:
    """The finite rows of pixels, each once."""
    rows = np.column_stack([x, y]).round(1)
    return [*dict.fromkeys(map(tuple, rows[np.isfinite(rows).all(axis=1)].tolist()))]


def _crowding(scale: Scale, width: float) -> float:
    """How many times too close for their labels the ticks are."""
    if len(scale.ticks) < 2:
        return 0
    gap = width * np.diff(np.sort(scale.shares(list(scale.ticks)))).min()
    return float((max(map(_length, scale.ticks.values())) + 4) / gap)


def _length(text: str) -> float:
    return _LETTER * sum(1.7 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _cut(text: str, room: float) -> str:
    while _length(text) > 1.1 * room:
        text = f"{text[:-2]}…"
    return text


def _is_number(text: str) -> bool:
    return not text.strip("0123456789.e+-")
