"""Which column tells the replications apart, and which only numbers the runs.

A replication id is crossed with the points: each of its values occurs at most of them. A run
number is nested in them: each value belongs to one point. A column that is neither is no id,
whatever its name.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.ingest.column import Column
from rayconvex.ingest.keys import crossed_share, determines, distinct, joint_ranks
from rayconvex.ingest.names import names_possible_id, names_replicate, names_run, names_subject


class Ids(NamedTuple):
    """The id columns that were found."""

    replicate: Column | None = None
    run: Column | None = None
    #: An id with one value for each point: either one run there, or just the point's number.
    one_per_point: Column | None = None


def id_candidates(columns: Sequence[Column]) -> list[Column]:
    """The columns that may be ids, going by their names and cells, the likeliest first."""
    ranked = [(rank, column) for column in columns if (rank := _rank(column)) is not None]
    ranked.sort(key=lambda pair: (pair[1].levels in (1, len(pair[1].codes)), pair[0], str(pair[1])))
    return [column for _, column in ranked]


def _rank(column: Column) -> int | None:
    """How strongly its role or name suggests an id: 0 is strongest, and None is not at all."""
    name = column.name
    if column.role in ("replicate", "run"):
        return 0 if column.role == "replicate" else 3
    if (
        column.role in ("output", "response", "metadata", "label", "step")
        or column.kind == "nothing"
    ):
        return None
    if names_replicate(name):
        return 1 if "seed" in name.lower() else 2
    if column.role is None and names_run(name):
        return 3
    if column.role is None and names_subject(name):
        return 4
    if column.role is None and names_possible_id(name):
        # A batch of 16, 32 or 64 is an input, and the samples `wild` and `mutant` are groups.
        if column.kind == "text":
            numbered = all(re.search(r"\d|^.$", label) for label in column.labels()[:100])
            return 5 if numbered else None
        counts = column.consecutive or column.levels == 1
        return 5 if counts and np.isin(column.values(), (0, 1)).any() else None
    return None


def find_ids(candidates: Sequence[Column], point: Ints, group: Ints) -> Ids:
    """Classify the candidates by how they fall over the keys `point` and `group`."""
    place = joint_ranks([group, point])
    crossed, partly = [], []
    nested: list[Column] = []
    one_per_point: list[Column] = []
    for column in candidates:
        ids = joint_ranks([group, column.ranks])
        if distinct(ids) == distinct(group):
            continue
        rank = _rank(column) or 0
        if determines(ids, place):
            lone = distinct(ids) == distinct(place) < len(place) and column.role != "run"
            (one_per_point if lone else nested).append(column)
        elif determines(place, ids):
            continue  # It describes the points, as Center and Axial do.
        elif _is_crossed(column.ranks, point, group, rank):
            crossed.append(column)
        elif rank in (0, 1, 2, 4) or column.role == "run":
            partly.append(column)
    # Of several run numbers, the coarsest claims the least.
    run = min(nested, key=lambda column: column.levels, default=None)
    replicate = next(iter(crossed or partly), None)
    firm = [column for column in one_per_point if _rank(column) != 5]
    return Ids(replicate, run, None if replicate or run else next(iter(firm), None))


def _is_crossed(ids: Ints, point: Ints, group: Ints, rank: int) -> bool:
    share = crossed_share(ids, point, group)
    counts = np.bincount(joint_ranks([group, point, ids]))
    if rank == 5:
        return bool(share > 0.5 and counts.max() == 1)
    # The order of running in a blocked design also repeats, but unevenly.
    return bool(share > 0.5 and (rank != 3 or share >= 0.9 or counts.max() == counts.min()))


def unnamed_links(columns: Sequence[Column], point: Ints, group: Ints) -> list[Column]:
    """The columns that are built like a replication id, though nothing in their names says so."""
    links = []
    for column in columns:
        if not 1 < column.levels <= len(point) / 3 or column.role or not column.name:
            continue
        if column.kind == "numbers" and not column.whole:
            continue
        ids = column.codes.astype(np.int64)
        once = distinct(group, point, ids) == len(point)
        if once and crossed_share(ids, point, group) >= 0.75:
            links.append(column)
    return sorted(links, key=lambda column: (not column.is_counter, str(column)))
