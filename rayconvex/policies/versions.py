"""The settings in which versions of the search differ.

A stored or pickled search is resumed by telling a new one the same values, so it must go on with
the settings that it began with. Never change a released version: add one.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SearchVersion:
    number: int
    #: The stencils that are called twice at the start, to measure the noise.
    noise_stencils: int
    #: The fewest calls that a round plans: a number, and so many more for each input.
    smallest_round: tuple[int, int]
    #: The standard errors of excess that earn a stencil a share of alpha, after one replication,
    #: two, and three or more.
    promising: tuple[float, float, float]
    #: The replications that a proof may add between looks, unless it has more than that already,
    #: and the share of those that it may then add.
    proof_step: tuple[int, float]
    #: How many calls ahead of its schedule the bound runs.
    bound_lead: int
    #: The fewest replications of a witness's picture. With none, a cheap search gets no picture.
    picture_replications: int
    #: Whether a witness that could be rounding is tested for that even where it is noisy.
    nudges_noisy_witnesses: bool
    #: Whether the best point gets fresh replications.
    measures_best: bool
    #: Whether a basin is searched before it is reported.
    searches_basin: bool


VERSIONS = {
    1: SearchVersion(
        number=1,
        noise_stencils=4,
        smallest_round=(36, 0),
        promising=(float("inf"), float("inf"), 2.3),
        proof_step=(15, 1.0),
        bound_lead=0,
        picture_replications=3,
        nudges_noisy_witnesses=False,
        measures_best=False,
        searches_basin=False,
    ),
    2: SearchVersion(
        number=2,
        noise_stencils=2,
        smallest_round=(14, 3),
        promising=(3.5, 2.8, 2.3),
        proof_step=(5, 0.3),
        bound_lead=20,
        picture_replications=0,
        nudges_noisy_witnesses=True,
        measures_best=True,
        searches_basin=True,
    ),
}
LATEST = VERSIONS[1]
