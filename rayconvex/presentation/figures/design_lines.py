"""Find the straight lines in a design, from its points alone."""

from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Floats, Ints

# In radians. The second is for coordinates that were rounded in a file.
_ANGLES = (1e-8, 1e-4)
_MOST_DIRECTIONS = 500_000


def design_lines(points: Floats, first: Sequence[Sequence[int]], most: int) -> list[Ints]:
    """Up to `most` lines of three or more points, each as its rows in their order along it.

    Each triple in `first` is a point and two others on a line through it. Those lines come first.
    """
    spans = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0))[:, spans > 0] / spans[spans > 0]
    found: dict[frozenset[int], Ints] = {}

    def add(centre: int, ends: Sequence[int], angle: float) -> None:
        line = _line_through(scaled, centre, ends, angle)
        if len(found) < most and not any({centre, *ends} <= rows for rows in found):
            found[frozenset(line.tolist())] = line

    for centre, *ends in first:
        add(centre, ends, _ANGLES[1])
    given = len(found)
    # In a plane, scattered points come within the wider angle by chance.
    for angle in _ANGLES if scaled.shape[1] > 2 else _ANGLES[:1]:
        for centre in range(min(len(points), _MOST_DIRECTIONS // len(points))):
            if len(found) == most or any(len(rows) == len(points) for rows in found):
                break
            for ends in _opposite_pairs(scaled, centre, angle):
                add(centre, ends, angle)
        if len(found) > given:
            break
    return list(found.values())


def positions(points: Floats) -> Floats:
    """How far each of a line's points lies from its first (0) to its last (1)."""
    direction = points[-1] - points[0]
    shares: Floats = (points - points[0]) @ direction / (direction @ direction)
    return shares


def _opposite_pairs(scaled: Floats, centre: int, angle: float) -> list[list[int]]:
    """Pairs of points on opposite sides of `centre`: the closest two such pairs."""
    offsets = scaled - scaled[centre]
    lengths = np.linalg.norm(offsets, axis=1)
    rows = np.flatnonzero(lengths)
    directions = offsets[rows] / lengths[rows, None]
    # On a grid many points share a direction, and the nearest stands for them all.
    by_length = np.argsort(lengths[rows], kind="stable")
    kept = by_length[np.unique(directions[by_length].round(9), axis=0, return_index=True)[1]]
    rows, directions = rows[kept], directions[kept]
    opposites = rows[_opposite(directions, angle)]
    pairs = set(map(tuple, np.sort(opposites, axis=1).tolist()))
    return sorted(map(list, pairs), key=lambda pair: (lengths[pair].sum().round(9), pair))[:2]


def _opposite(directions: Floats, angle: float) -> Ints:
    """(k, 2): the pairs of unit vectors that point opposite ways, to within `angle`."""
    # Their shadows on any one line are opposite too, and sorting those leaves few pairs to try.
    probe = np.sin(np.arange(1, directions.shape[1] + 1))
    shadows = directions @ probe / np.linalg.norm(probe)
    order = np.argsort(shadows)
    starts, stops = np.searchsorted(shadows[order], [-shadows - angle, -shadows + angle])
    first = np.repeat(np.arange(len(shadows)), stops - starts)
    second = order[starts[first] + np.arange(len(first)) - np.searchsorted(first, first)]
    close = np.linalg.norm(directions[first] + directions[second], axis=1) < angle
    return np.column_stack([first[close], second[close]])


def _line_through(scaled: Floats, centre: int, ends: Sequence[int], angle: float) -> Ints:
    """The rows, in order, of all points on the line through `centre` and the two `ends`."""
    direction = scaled[ends[1]] - scaled[ends[0]]
    direction /= np.linalg.norm(direction) * np.sign(direction[np.argmax(abs(direction))])
    offsets = scaled - scaled[centre]
    along = offsets @ direction
    on_line = np.linalg.norm(offsets - np.outer(along, direction), axis=1) <= angle * abs(along)
    on_line[[centre, *ends]] = True
    rows = np.flatnonzero(on_line)
    return rows[np.argsort(along[rows])]
