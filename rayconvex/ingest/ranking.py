"""Number the distinct rows of some columns in sorted order, mostly without sorting the rows."""

from collections.abc import Iterable

import numpy as np

from rayconvex.arrays import Ints


def ranks_of(keys: Ints) -> Ints:
    """Each key's place among the distinct keys, which are at least 0."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    present = np.zeros(keys.max() + 1, bool)
    present[keys] = True
    ranks: Ints = (np.cumsum(present) - 1)[keys]
    return ranks


def joint_ranks(columns: Iterable[Ints]) -> Ints:
    """The same for rows of keys, with the first column counting most."""
    joint = np.zeros(1, np.int64)
    for keys in columns:
        joint = ranks_of(joint * (keys.max() + 1) + keys)
    return joint
