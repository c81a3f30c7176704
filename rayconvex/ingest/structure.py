"""How the labels in columns relate to each other, mostly without sorting the rows.

A key is an array with a whole number of at least 0 for each row. Rows with equal numbers belong
together.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rayconvex.arrays import Floats, Ints

if TYPE_CHECKING:
    from rayconvex.ingest.column import Column


def ranks_of(keys: Ints) -> Ints:
    """Each key's place among the distinct keys."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    present = np.zeros(keys.max() + 1, bool)
    present[keys] = True
    ranks: Ints = (np.cumsum(present) - 1)[keys]
    return ranks


def joint_ranks(keys: Iterable[Ints]) -> Ints:
    """The same for several keys at once, with the first counting most."""
    joint = np.zeros(1, np.int64)
    for key in keys:
        joint = ranks_of(joint * (key.max() + 1) + key)
    return joint


def combine(columns: Sequence["Column"], rows: int) -> Ints:
    """Number the distinct combinations of the columns' labels, in sorted order."""
    return joint_ranks(c.ranks for c in columns) if columns else np.zeros(rows, np.int64)


def distinct(*keys: Ints) -> int:
    """How many combinations of the keys occur."""
    return int(joint_ranks(keys).max()) + 1


def count_distinct(columns: Sequence["Column"]) -> int:
    return distinct(*(column.ranks for column in columns))


def determines(key: Ints, other: Ints) -> bool:
    """Whether rows that agree in `key` always agree in `other`."""
    return distinct(key, other) == distinct(key)


def one_row_each(key: Ints) -> Ints:
    """A row for each of the numbers from 0 in `key`: the last that has it."""
    rows = np.zeros(key.max() + 1, np.int64)
    np.maximum.at(rows, key, np.arange(len(key)))
    return rows


def crossing(ids: Ints, point: Ints, group: Ints) -> float:
    """The share of all pairs of an id and a point, within each group, that some row has."""
    points, labels = (
        np.bincount(group[one_row_each(joint_ranks([group, k]))]) for k in (point, ids)
    )
    return distinct(group, point, ids) / float(points @ labels)


def place_within(key: Ints) -> Ints:
    """How many earlier rows have each row's key."""
    order = np.argsort(key, kind="stable")
    places = np.empty(len(key), np.int64)
    places[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    return places


def centred(values: Floats, key: Ints) -> Floats:
    """The values less the mean of those with the same key."""
    means = np.bincount(key, values) / np.maximum(np.bincount(key), 1)
    return np.asarray(values - means[key])


def alike(first: "Column", second: "Column") -> bool:
    """Whether two columns could be replications of one result, row by row."""
    pair = np.array([first.values(), second.values()])
    pair = pair[:, np.isfinite(pair).all(axis=0)]
    if pair.shape[1] < 2 or first.levels * 2 <= min(second.levels, pair.shape[1]):
        return False
    pair = pair / (np.abs(pair).max() or 1.0)
    return bool(np.sqrt(np.mean((pair[0] - pair[1]) ** 2)) <= 3 * pair.std(axis=1).min())
