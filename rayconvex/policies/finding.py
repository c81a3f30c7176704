"""The plain data of a search: the public view of its result, and what it saw."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.comparison import Comparison
from rayconvex.results import Box


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A search's answer without its arrays."""

    #: "not convex" or "no violation found"; for concavity, "not concave".
    label: str
    shape: str
    alpha: float
    indifference: float
    #: What the guarantee rests on: "normal" noise, "skewed" noise, or a declared "range".
    assumes: str
    #: The simulator calls that were made, and the most that were allowed.
    calls: int
    budget: int
    #: The box that was searched, as (low, high) for each input.
    bounds: Box
    #: The confirmed violation. Its indices are rows of the points that the search visited.
    witness: Comparison | None = None
    #: At most `share` of all chords bend the wrong way by more than `bound`.
    bound: float | None = None
    share: float | None = None
    #: The point whose basin was asked for, and that basin's estimate if there is one.
    around: tuple[float, ...] | None = None
    basin: Box | None = None
    #: The answer in whole sentences, in the user's names. The first one is the headline.
    explanation: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Survey:
    """What a search saw, for its pictures."""

    #: (n, d): every point that was visited.
    points: Floats
    #: (c, k) rows of `points`: the stencils that were tried, each in its shape's order.
    chords: Ints = field(repr=False)
    #: (c,): each stencil's estimated excess, and that figure's standard error.
    excess: Floats = field(repr=False)
    excess_error: Floats = field(repr=False)
    #: (m, 3), along the witness's line: the place (0 and 1 at its ends), the mean and its
    #: standard error. The witness's own points are among them. Empty if they are on no line.
    profile: Floats = field(repr=False)
    #: (k, 2): the mean and its standard error at each point of the witness, or else the suspect.
    witness_means: Floats = field(default_factory=lambda: np.empty((0, 2)), repr=False)


@dataclass(frozen=True, eq=False)
class Calls:
    """Some calls of a search, in order: (n, d) points, and (n,) replications and values."""

    points: Floats
    replications: Ints
    #: NaN where a call failed.
    values: Floats


def free_name(name: str, taken: Sequence[str]) -> str:
    """The name for a column, with underscores added while an input has it."""
    return free_name(f"{name}_", taken) if name in taken else name
