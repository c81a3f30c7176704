"""Which column tells the replications apart, and which only numbers the runs.

A replication id is crossed with the points: each of its values occurs at most of them. A run
number is nested in them: each value belongs to one point. A column that is neither is no id,
whatever its name.
"""

import re
from typing import NamedTuple

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.ingest.column import Column, Columns, combine, count_distinct
from rayconvex.ingest.keys import centred, crossed_share, determines, distinct, joint_ranks
from rayconvex.ingest.names import names_possible_id, names_replicate, names_run, names_subject
from rayconvex.ingest.roles.confidence import (
    CERTAIN,
    LIKELY,
    NONE,
    Confidence,
    likely_if,
)

#: Below the first p-value a column of whole numbers is an input, and above the second a subject.
_ORDERED, _UNORDERED = 0.003, 0.02


class Ids(NamedTuple):
    """The id columns that were found."""

    replicate: Column | None = None
    run: Column | None = None
    #: An id with one value for each point: either one run there, or just the point's number.
    one_per_point: Column | None = None


def id_candidates(columns: Columns) -> list[Column]:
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


def find_ids(candidates: Columns, point: Ints, group: Ints) -> Ids:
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


def unnamed_links(columns: Columns, point: Ints, group: Ints) -> list[Column]:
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


def unnamed_subject(
    inputs: Columns, labels: Columns, response: Column, by: Columns
) -> tuple[Columns, Column | None, Confidence]:
    """Find a replication id or subject with an unknown name, which occurs once at each point.

    It is one of the `labels`, or a supposed input whose values have no order. Returns the inputs
    without it and its traits, the subject if there is one, and the confidence in those.
    """
    rows = len(response.codes)
    repeated = count_distinct([*inputs, *by]) < rows
    candidates = labels if repeated else [column for column in inputs if column.whole]
    subjects, confidence = [], CERTAIN
    for column in candidates:
        traits = [c for c in inputs if c is not column and determines(column.ranks, c.ranks)]
        others = [c for c in inputs if c is not column and c not in traits]
        if column.levels < 3 or not others or count_distinct([*others, *by, column]) < rows:
            continue
        if crossed_share(column.ranks, combine(others, rows), combine(by, rows)) < 0.75:
            continue
        if traits:  # Or else it numbers runs, its traits are settings, and the others are steps.
            coded = all(c.consecutive or c.levels == 2 for c in traits)
            subjects.append((2.0, others, column, likely_if(coded)))
        elif repeated:  # Numbered labels name subjects. Other words may name different methods.
            if all(re.search(r"\d", label) for label in column.labels()[:100]):
                subjects.append((1.0, others, column, LIKELY))
        elif (chance := _chance_of_no_order(column, others, response)) > _UNORDERED:
            subjects.append((chance, others, column, LIKELY))
        elif chance > _ORDERED and column.is_counter:
            confidence = NONE
    if not subjects:
        return inputs, None, confidence
    _, others, subject, confidence = max(subjects, key=lambda found: (found[0], found[2].levels))
    # A second subject would be left among the inputs.
    twice = len(others) > 1 and any(found[2] in others for found in subjects)
    return others, subject, NONE if twice else confidence


def _chance_of_no_order(column: Column, others: Columns, response: Column) -> float:
    """A p-value that the column's values are mere labels, from the response's mean for each.

    An input's means lie near a parabola, or at least differ a lot, while a subject's do neither.
    """
    if not (column.is_counter or column.levels >= 8):
        return 0.0
    values = np.nan_to_num(response.values(), posinf=0, neginf=0)
    values = values / (np.abs(values).max() or 1.0)
    residuals = centred(values, combine(others, 0))
    means = np.bincount(column.ranks, residuals) / np.bincount(column.ranks)
    if means.var() < 1e-24:
        return 1.0
    powers = np.vander(np.linspace(-1, 1, len(means)), min(3, len(means) - 1))
    left = min(np.var(means - powers @ np.linalg.lstsq(powers, means)[0]) / means.var(), 1.0)
    chance = float(left ** ((len(means) - powers.shape[1]) / 2))
    noise = centred(residuals, column.ranks).var() * len(means) / len(values)
    if column.is_counter and means.var() < 3 * noise:
        return max(chance, 0.5)  # It has no effect in which an order could show.
    # With few labels, or a sharp bend, the parabola says little. A large effect is then in doubt.
    if means.var() > values.var() / 6 and (len(means) < 8 or left < 0.5):
        return min(chance, _UNORDERED) if column.is_counter else 0.0
    return chance


def grouping_labels(labels: Columns, key: Columns) -> list[Column]:
    """The fewest of the `labels` that tell apart the rows that `key` does not; none if none do."""
    rows = len(key[0].codes)
    if count_distinct(key) == rows or count_distinct([*key, *labels]) < rows:
        return []
    needed = list(labels)
    for column in sorted(labels, key=lambda column: -column.levels):
        others = [other for other in needed if other is not column]
        if count_distinct([*key, *others]) == rows:
            needed = others
    return needed
