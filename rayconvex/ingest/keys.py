"""Group-by operations on rows, mostly without sorting them.

A key is an array with a whole number of at least 0 for each row. Rows with equal numbers form a
group.
"""

from collections.abc import Iterable

import numpy as np

from rayconvex.arrays import Floats, Ints


def ranks_of(keys: Ints) -> Ints:
    """The key renumbered 0, 1, 2, ... in the same order, with no gaps."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    present = np.zeros(keys.max() + 1, bool)
    present[keys] = True
    ranks: Ints = (np.cumsum(present) - 1)[keys]
    return ranks


def joint_ranks(keys: Iterable[Ints]) -> Ints:
    """One key for the combinations of several, ordered by the first, then the second and so on."""
    joint = np.zeros(1, np.int64)
    for key in keys:
        joint = ranks_of(joint * (key.max() + 1) + key)
    return joint


def distinct(*keys: Ints) -> int:
    """How many combinations of the keys occur."""
    return int(joint_ranks(keys).max()) + 1


def determines(key: Ints, other: Ints) -> bool:
    """Whether rows that agree in `key` always agree in `other`."""
    return distinct(key, other) == distinct(key)


def one_row_each(key: Ints) -> Ints:
    """The index of the last row of each group."""
    rows = np.zeros(key.max() + 1, np.int64)
    np.maximum.at(rows, key, np.arange(len(key)))
    return rows


def crossed_share(ids: Ints, point: Ints, group: Ints) -> float:
    """The share of all pairs of an id and a point, within each group, that occur in some row.

    It is 1 if every id occurs at every point, as a replication's number does.
    """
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
