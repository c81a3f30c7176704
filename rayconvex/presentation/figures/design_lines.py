"""Find the straight lines in a design, from its points alone."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from rayconvex.arrays import Floats, Ints

# In radians. The second is for coordinates that were rounded in a file.
_ANGLES = (1e-8, 1e-4)
_MOST_DIRECTIONS = 500_000


def design_lines(points: Floats, first: Sequence[Ints], most: int) -> list[Ints]:
    """Up to `most` lines of three or more points, each as its rows in their order along it.

    Each of `first` holds rows that lie on one line. Those lines come first.
    """
    spans = np.ptp(points, axis=0)
    scaled = (points - points.min(axis=0))[:, spans > 0] / spans[spans > 0]
    found: dict[frozenset[int], Ints] = {}

    def add(rows: Sequence[int], angle: float) -> None:
        if len(found) < most and not any({*rows} <= known for known in found):
            line = _line_through(scaled, rows, angle)
            found[frozenset(line.tolist())] = line

    for rows in first:
        add(rows.tolist(), _ANGLES[1])
    given = len(found)
    # In a plane, scattered points come within the wider angle by chance.
    for angle in _ANGLES if scaled.shape[1] > 2 else _ANGLES[:1]:
        for centre in range(min(len(points), _MOST_DIRECTIONS // len(points))):
            if len(found) == most or any(len(rows) == len(points) for rows in found):
                break
            for ends in _opposite_pairs(scaled, centre, angle):
                add([ends[0], centre, ends[1]], angle)
        if len(found) > given:
            break
    return list(found.values())


def axis_lines(points: Floats, first: Sequence[Ints], inputs: Ints, most: int) -> list[Ints]:
    """As `design_lines`, but after `first` come only lines along one of these inputs, in turn."""
    lines = [design_lines(points, [rows], 1)[0] for rows in first[:most]]
    along_each = []
    for index in inputs:
        order = np.argsort(points[:, index])
        held = points[order]
        held[:, index] = 0
        groups, counts = np.unique(held, axis=0, return_inverse=True, return_counts=True)[1:]
        along_each.append([order[groups.ravel() == n] for n in np.flatnonzero(counts > 1)[:most]])
    lines += [line for turn in zip_longest(*along_each) for line in turn if line is not None]
    return list({frozenset(line.tolist()): line for line in lines}.values())[:most]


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


def _line_through(scaled: Floats, known: Sequence[int], angle: float) -> Ints:
    """The rows, in order, of all the points on the line through the `known` rows."""
    offsets = scaled - scaled[known[len(known) // 2]]
    direction = offsets[known[-1]] - offsets[known[0]]
    direction /= np.linalg.norm(direction) * np.sign(direction[np.argmax(abs(direction))])
    along = offsets @ direction
    on_line = np.linalg.norm(offsets - np.outer(along, direction), axis=1) <= angle * abs(along)
    on_line[known] = True
    rows = np.flatnonzero(on_line)
    return rows[np.argsort(along[rows])]
