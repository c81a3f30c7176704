"""Random streams, keyed so that no number depends on where or when it is drawn."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """Stored results depend on these values: never renumber them."""

    DESIGN = 0
    SIMULATION = 1
    ESTIMATION = 2
    PILOT = 3
    ACCEPTANCE = 4


def stream(seed: int, purpose: Purpose, *key: int) -> np.random.Generator:
    """Return the generator for a seed, a purpose and a key such as (iteration, block)."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *key)))
