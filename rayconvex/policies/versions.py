"""The settings in which versions of the search differ.

A stored or pickled search is resumed by telling a new one the same values, so it must go on with
the settings that it began with. Never change a released version: add one.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SearchVersion:
    number: int
    #: The stencils that are called twice at the start, to measure the noise.
    noise_stencils: int
    #: The fewest calls that a round plans: a number, and so many more for each input.
    smallest_round: tuple[int, int]
    #: Each round is this share of all before it, so the number of model fits grows only slowly.
    growth: float
    #: The standard errors of excess that earn a stencil a share of alpha, after one replication,
    #: two, and three or more.
    promising: tuple[float, float, float]
    #: The fewest and the most replications that a proof adds between looks: each a number, or a
    #: share of those so far if that is more.
    least_step: tuple[int, float]
    largest_step: tuple[int, float]
    #: Whether a proof looks before its forecast says that it will succeed.
    looks_early: bool
    #: The excess, in deviations, below which a proof pays for symmetric noise with one more call.
    symmetric_below: float
    #: How many calls ahead of its schedule the bound runs.
    bound_lead: int
    #: The fewest replications of a witness's picture. With none, a cheap search gets no picture.
    picture_replications: int
    #: Whether a witness that could be rounding is tested for that even where it is noisy.
    nudges_noisy_witnesses: bool
    #: The calls that are left, and counted, for a runner that repeats some to check the simulator.
    repeated_calls: int
    #: Whether the best point gets fresh replications.
    measures_best: bool
    #: Whether a basin is searched before it is reported.
    searches_basin: bool


VERSIONS = {
    1: SearchVersion(
        number=1,
        noise_stencils=4,
        smallest_round=(36, 0),
        growth=0.25,
        promising=(math.inf, math.inf, 2.3),
        least_step=(4, 0.2),
        largest_step=(15, 1.0),
        looks_early=False,
        symmetric_below=math.inf,
        bound_lead=0,
        picture_replications=3,
        nudges_noisy_witnesses=False,
        repeated_calls=0,
        measures_best=False,
        searches_basin=False,
    ),
    2: SearchVersion(
        number=2,
        noise_stencils=2,
        smallest_round=(14, 3),
        growth=0.3,
        promising=(2.6, 2.2, 2.0),
        least_step=(2, 0.08),
        largest_step=(4, 0.3),
        looks_early=True,
        symmetric_below=1.0,
        bound_lead=20,
        picture_replications=0,
        nudges_noisy_witnesses=True,
        repeated_calls=2,
        measures_best=True,
        searches_basin=True,
    ),
}
LATEST = VERSIONS[2]
