"""The one guesser of roles: fill in what the user did not name, and say how sure that is.

It finds the results first: summaries, a series of replications, or one response. Then come the
inputs, and last the ids and groups that tell apart the rows of a point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.column import Column, Columns, combine, count_distinct
from rayconvex.ingest.keys import determines
from rayconvex.ingest.names import (
    names_id,
    names_method,
    names_possible_id,
    names_response,
    names_summary,
    numbered_series,
    without_setting_prefix,
)
from rayconvex.ingest.roles.choices import ColumnChoices, select_one
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.ingest.roles.confidence import (
    CERTAIN,
    LIKELY,
    NONE,
    Confidence,
    certain_if,
    likely_if,
)
from rayconvex.ingest.roles.ids import (
    Ids,
    find_ids,
    grouping_labels,
    id_candidates,
    unnamed_subject,
)
from rayconvex.ingest.roles.inputs import (
    Split,
    derived,
    inputs_beside,
    spare_input,
    split_rows,
    without_followers,
)
from rayconvex.ingest.roles.results import (
    is_index,
    likeliest_response,
    measure_one_thing,
    refuse_unfilled_design,
    replication_series,
)
from rayconvex.ingest.roles.summary_columns import (
    SummaryColumns,
    find_summaries,
    implied_count,
    is_count,
    is_statistic,
)
from rayconvex.ingest.spelling import folded
from rayconvex.phrases import clipped, listed

#: No guess is made among more columns than this.
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class Guess:
    roles: ColumnRoles
    confidence: Confidence
    #: Whether the inputs and the response are certain, though something else may be in doubt.
    obvious: bool = False
    #: What the user must settle, if the guess is not certain and the reason is known.
    doubts: tuple[str, ...] = ()
    #: Whether a column is named like an id, and the user must say that it is none.
    unlinked: bool = False

    def doubting(self, confidence: Confidence, doubt: str) -> "Guess":
        lower = min(self.confidence, confidence)
        return replace(self, confidence=lower, doubts=(*self.doubts, doubt))


def guess_roles(named: ColumnRoles, choices: ColumnChoices) -> Guess:
    """Complete the roles that the user `named`."""
    if summaries := _guess_summaries(named, choices):
        return summaries
    candidates = id_candidates(named.unused)
    split = Split(named.inputs, named.responses, CERTAIN)
    if not (named.inputs and named.responses):
        split, candidates = _split_around_ids(named, choices, candidates)
    inputs, confidence = split.inputs, split.confidence
    if confidence < CERTAIN and not named.inputs:
        inputs = without_followers(inputs)
        if not inputs and split.responses:
            inputs = spare_input(named.table, [*candidates, *named.used], split.responses)
            plain = all(c.kind == "numbers" and not is_index(c) for c in named.table.columns)
            alone = len(named.table.columns) == 2 and names_response(split.responses[0])
            confidence = certain_if(plain and alone)
    roles = replace(named, inputs=tuple(inputs), responses=tuple(split.responses))
    if not (inputs and split.responses) or confidence == NONE:
        return Guess(roles, NONE)
    guess = Guess(roles, confidence, confidence == CERTAIN)
    if not (roles.wide or roles.replicate):
        guess = _with_ids(guess, choices, candidates)
    if not named.inputs and choices.by is None:
        guess = _with_groups(guess)
    if guess.confidence == LIKELY and not (named.responses or roles.wide):
        point = combine([*guess.roles.inputs, *roles.by], len(roles.table))
        others = [c for c in _numeric(guess.roles) if c not in candidates and c.role != "input"]
        others = [c for c in others if c.levels * 2 > len(point) or not determines(point, c.ranks)]
        if others:
            guess = guess.doubting(LIKELY, f"The response may also be {listed(others, 6)}.")
    return guess


def _numeric(roles: ColumnRoles) -> list[Column]:
    """The unused columns that could be an input or a result. A row index is neither."""

    def numbers_rows(column: Column) -> bool:
        """`NO` may be a gas, and a column with no name may hold the doses."""
        counts = column.consecutive or column.levels in (1, len(roles.table))
        return roles.table.has_header and is_index(column) and counts

    possible = (c for c in roles.unused if c.role in (None, "input", "output", "response"))
    return [column for column in possible if column.kind == "numbers" and not numbers_rows(column)]


def _labels(roles: ColumnRoles) -> list[Column]:
    """The unused columns of text whose labels repeat."""
    texts = [column for column in roles.unused if column.kind == "text" and not column.role]
    return [column for column in texts[:50] if 1 < column.levels <= len(roles.table) / 2]


def _split_around_ids(
    named: ColumnRoles, choices: ColumnChoices, candidates: list[Column]
) -> tuple[Split, list[Column]]:
    """Split the columns other than the possible ids. Returns the split and the ids that remain.

    The ids depend on the points and the points on the ids, so the likeliest id is tried first.
    """
    numeric = [column for column in _numeric(named) if column not in set(candidates)]
    usable = [c for c in candidates if c.levels > 1 and choices.replicate is None]
    first = next(iter(usable), None)
    split = _split(named, numeric, named.replicate or first)
    if first and split.inputs and not named.replicate:
        ids = _ids(replace(named, inputs=tuple(split.inputs)), choices, candidates)
        if (ids.replicate or ids.run) is not first:
            split = _split(named, numeric, ids.replicate or ids.run)
    # A column called `batch` or `iteration` is the input after all, if nothing else can be.
    firm = [c for c in candidates if c.role or not names_possible_id(c.name)]
    if len(firm) < len(candidates) and not any(column.levels > 1 for column in split.inputs):
        return _split_around_ids(named, choices, firm)
    return split, candidates


def _split(named: ColumnRoles, numeric: Columns, replicate: Column | None) -> Split:
    """Divide the `numeric` columns into inputs and results, in wide form if that fits."""
    table = named.table
    responses = named.responses or [column for column in numeric if column.role == "response"]
    numeric = [column for column in numeric if column.role != "response"]
    if len(responses) > 1:
        return _split_wide(named, numeric, responses)
    series: list[list[Column]] = []
    if not (responses or (replicate and replicate.levels < len(table))) and table.has_header:
        refuse_unfilled_design(table)
        series = replication_series([column for column in numeric if not column.role])
    wide = _split_wide(named, numeric, series[0]) if series else None
    if wide and wide.confidence == CERTAIN and len(series) == 1:
        return wide
    if named.inputs:
        long = _response_for(named, numeric)
    else:
        runs = next((c.levels for c in table.columns if c.role == "run"), len(table))
        long = split_rows(numeric, responses, replicate, named.by, runs)
    if long.confidence == CERTAIN or responses:
        return long
    if wide:
        return wide._replace(confidence=min(wide.confidence, LIKELY))
    for stem, members in numbered_series(numeric).items():
        rest = [c for c in numeric if c not in members and not names_summary(c)]
        # With the inputs named, a series that is all that remains must hold the results.
        if named.inputs and not rest and (names_id(stem) or measure_one_thing(members)):
            return _split_wide(named, numeric, members)
        if names_id(stem) and (wide := _split_wide(named, numeric, members)).confidence:
            return wide._replace(confidence=LIKELY)
    return long


def _split_wide(named: ColumnRoles, numeric: Columns, results: Columns) -> Split:
    """The split of a table with a row for each point, and a replication in each of `results`."""
    inputs: Columns = named.inputs
    confidence = CERTAIN
    if not inputs:
        taken = set(results)
        others = [c for c in numeric if not (c in taken or names_summary(c))]
        inputs, confidence = inputs_beside(results, others)
    if count_distinct([*inputs, *named.by, *_labels(named)] or results) <= len(named.table) / 2:
        confidence = NONE
    return Split(inputs, results, confidence)


def _response_for(named: ColumnRoles, numeric: Columns) -> Split:
    """The split for inputs that are known. A result differs between the rows of a point."""
    point = combine([*named.inputs, *named.by], len(named.table))
    some = numeric[:_MOST_COLUMNS]
    noisy = [c for c in some if names_response(c) or not determines(point, c.ranks)]
    responses, clear = likeliest_response(noisy or [c for c in some if c.levels > 1] or some)
    return Split(named.inputs, responses, certain_if(clear and len(some) == len(numeric)))


def _ids(roles: ColumnRoles, choices: ColumnChoices, candidates: Columns) -> Ids:
    rows = len(roles.table)
    if choices.replicate == "":
        return Ids(run=select_one(roles.table, choices.run, "run"))
    ids = find_ids(candidates, combine(roles.inputs, rows), combine(roles.by, rows))
    return Ids(ids.replicate) if choices.run == "" else ids


def _with_ids(guess: Guess, choices: ColumnChoices, candidates: Columns) -> Guess:
    """Add the replication id or the run number. One with an unknown name is only suggested."""
    roles = guess.roles
    ids = _ids(roles, choices, candidates)
    roles = replace(roles, replicate=ids.replicate, run=ids.run)
    guess = replace(guess, roles=roles)
    if ids.one_per_point:
        return replace(guess, unlinked=True).doubting(
            LIKELY,
            f"Each point has one value of {clipped(ids.one_per_point)}, on all its rows. If those "
            "rows are the steps or copies of one run, the noise cannot be measured: add more runs. "
            "It may instead only number the points, whose rows are then replications.",
        )
    repeated = count_distinct([*roles.inputs, *roles.by]) < len(roles.table)
    settled = choices.inputs or choices.replicate is not None or ids.replicate
    if settled or len(roles.inputs) > 50 or (repeated and guess.confidence == CERTAIN):
        return guess
    inputs, subject, confidence = unnamed_subject(
        roles.inputs, _labels(roles), roles.responses[0], roles.by
    )
    if not subject:
        return replace(guess, confidence=min(guess.confidence, confidence))
    guess = replace(guess, roles=replace(roles, inputs=tuple(inputs), replicate=subject))
    doubt = f"{clipped(subject)} seems to number subjects or replications, and to be no input."
    return guess.doubting(confidence, doubt)


def _with_groups(guess: Guess) -> Guess:
    """Suggest answering apart for labels that tell apart rows of one point and replication."""
    roles = guess.roles
    ids = [column for column in (roles.replicate, roles.run) if column]
    key = [*roles.inputs, *roles.by, *ids]
    groups = grouping_labels(_labels(roles), key)
    # Other labels may name subjects. If they matter, a warning about them will say so.
    compared = roles.wide or any(names_method(column.name) for column in groups)
    if not groups or (guess.confidence == CERTAIN and not compared):
        return guess
    guess = replace(guess, roles=replace(roles, by=(*roles.by, *groups)))
    return guess.doubting(LIKELY, f"The rows of a point differ in {listed(groups)}.")


def _guess_summaries(named: ColumnRoles, choices: ColumnChoices) -> Guess | None:
    """The guess for a table of means with their spreads. None if its rows are single values."""
    table, asked = named.table, choices.asks_for_summaries
    if named.replicate or named.wide or named.noise_sd is not None:
        if asked:
            raise InputError(
                "Summaries have one mean for each point and no replication id. Leave out "
                "--replicate and name one result, or leave out --mean, --sd, --se and --count."
            )
        return None
    found = find_summaries(table, choices, named.unused, next(iter(named.responses), None))
    if not found:
        needs = "Summaries need a mean, a standard deviation (--sd) or standard error (--se), and "
        return Guess(named, NONE).doubting(NONE, f"{needs}a count.") if asked else None
    roles = replace(named, responses=(found[0].mean,), statistics=found[0])
    counts: Columns = (
        [] if found[0].count else [c for c in roles.unused if is_count(c, found[0].mean)]
    )
    if not asked and _has_single_values(roles, bool(named.responses)):
        return None
    one_result = len({summary.mean for summary in found}) == 1 or found[0].mean.role == "response"
    confidence = CERTAIN
    if not named.inputs:
        inputs, counts, confidence = _inputs_of_summaries(roles, found, counts)
        roles = replace(roles, inputs=tuple(inputs))
    summary = replace(found[0], count=found[0].count or next(iter(counts), None))
    guess = Guess(replace(roles, statistics=summary), confidence, confidence == CERTAIN)
    if not one_result:
        others = list(dict.fromkeys(other.mean for other in found if other.mean != summary.mean))
        guess = guess.doubting(LIKELY, f"The mean may also be {listed(others, 6)}.")
    plainly = bool(asked or summary.count or summary.mean.levels * 2 > len(table))
    point = [*roles.inputs, *roles.by]
    if roles.inputs and count_distinct([*point, summary.mean]) > count_distinct(point):
        if plainly and (differing := _with_labelled_means(guess)):
            guess = differing
        elif not asked:
            return None  # Each row sums up one run, so the means are replications.
    elif not plainly and not (roles.inputs and count_distinct(point) < len(table)):
        return None
    return _with_missing_parts(guess, implied_count(found))


def _has_single_values(roles: ColumnRoles, mean_is_named: bool) -> bool:
    """Whether the single values are there too, or each row is one run's own summary."""
    if np.isnan(roles.responses[0].values()).mean() > 0.5:
        return True
    if not mean_is_named and replication_series(_numeric(roles)):
        return True
    ids = id_candidates(roles.unused)
    return any(1 < c.levels < len(roles.table) and not is_count(c, None) for c in ids)


def _inputs_of_summaries(
    roles: ColumnRoles, found: Sequence[SummaryColumns], counts: Columns
) -> tuple[Columns, Columns, Confidence]:
    """The inputs, those of the `counts` that are not among them, and the confidence in that."""
    results = {column for summary in found for column in (summary.mean, summary.spread)}
    numeric = [column for column in _numeric(roles) if column not in results and column.levels > 1]
    results |= {c for members in replication_series(numeric) for c in members}
    numeric = [c for c in numeric if c.role or not (c in results or is_statistic(c, found))]
    numeric = [column for column in numeric if not id_candidates([column])] or numeric
    if not numeric and not any(column.levels > 1 for column in counts):
        numeric = [c for c in roles.unused if is_index(c) and c.name][:1]
    inputs, confidence = inputs_beside(roles.responses, numeric)
    for column in [c for c in counts if folded(c.name) in ("n", "rounds") and c.levels > 1]:
        # In a benchmark, n is more often the size of the problem than the number of runs.
        point = combine([*inputs, *roles.by], len(roles.table))
        if len(counts) > 1 or not determines(point, column.ranks):
            confidence = confidence if inputs else CERTAIN
            inputs, counts = [*inputs, column], [c for c in counts if c is not column]
        elif np.nanmax(column.values()) > 5 * np.nanmin(column.values()):
            confidence = min(confidence, LIKELY)
    followers = derived(inputs)
    return [column for column in inputs if column not in followers], counts, confidence


def _with_labelled_means(guess: Guess) -> Guess | None:
    """Where a point has several means: the guess with the columns that tell them apart, if any."""
    roles = guess.roles
    point = [*roles.inputs, *roles.by]
    key = combine(point, len(roles.table))
    few = [c for c in roles.unused[:_MOST_COLUMNS] if 1 < c.levels <= len(roles.table) / 2]
    few = [c for c in few if not (id_candidates([c]) or determines(key, c.ranks))]
    settings = [c for c in few if c.role in (None, "input", "group") and not is_count(c, None)]
    if groups := grouping_labels(settings, point):
        guess = replace(guess, roles=replace(roles, by=(*roles.by, *groups)))
        doubt = f"Each point has several means, which differ in {listed(groups)}."
        return guess.doubting(LIKELY, doubt)
    if declared := [c for c in settings if c.role or without_setting_prefix(c.name)]:
        doubt = f"Some points have several means, which differ in {listed(declared)}."
        return guess.doubting(NONE, f"{doubt} Add those to --inputs or --by, or use --where.")
    return None


def _with_missing_parts(guess: Guess, implied: int | None) -> Guess:
    """Ask for what the summaries do not say: what their spread is, or of how many values."""
    summary, source = guess.roles.statistics, guess.roles.table.source
    assert summary is not None
    if summary.kind == "±":
        guess = guess.doubting(
            NONE,
            f"{source} does not say whether ± stands before a standard deviation (--sd) or a "
            f"standard error (--se). Name {clipped(summary.spread)!r} with one of those.",
        )
    if summary.count:
        return guess
    guess = replace(guess, roles=replace(guess.roles, statistics=replace(summary, count=implied)))
    return guess.doubting(
        likely_if(implied),
        f"{source} has means and their spread, but does not say of how many values. Give that "
        "number, or its column, with --count. If each row is one value, name its deviation with "
        "--noise-sd instead.",
    )
