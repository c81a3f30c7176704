"""Give each column of a table its role: from the user's flags, its structure and its name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_missing, is_quantity
from rayconvex.ingest.column import Column, combine
from rayconvex.ingest.layouts.numbered_labels import number_in_labels
from rayconvex.ingest.layouts.unit_cells import read_units
from rayconvex.ingest.limits import check_input_count
from rayconvex.ingest.names import names_possible_id
from rayconvex.ingest.roles.asking import UnclearColumns
from rayconvex.ingest.roles.choices import (
    ColumnChoices,
    known_deviation,
    pick_rows,
    select,
    select_one,
)
from rayconvex.ingest.roles.column_roles import ColumnRoles, in_name_order
from rayconvex.ingest.roles.guessing import Guess, guess_inputs_and_responses
from rayconvex.ingest.roles.ids import Ids, find_ids, id_candidates
from rayconvex.ingest.roles.steps import Steps, find_steps
from rayconvex.ingest.roles.suggesting import question
from rayconvex.ingest.roles.summary_columns import find_statistics
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped
from rayconvex.wording.sentences import sentence


def assign_roles(table: DataTable, choices: ColumnChoices) -> ColumnRoles:
    """Take the columns that were named and work out the rest, or raise `UnclearColumns`."""
    table = pick_rows(read_units(table, choices.kilo), choices)
    labels = {column: number_in_labels(column) for column in select(table, choices.inputs)}
    table = table.with_columns(labels.get(column) or column for column in table.columns)
    steps = find_steps(table, choices)
    roles = _named(steps.ends() if steps else table, choices)
    table = roles.table
    if found := find_statistics(table, choices, roles.inputs, roles.responses, roles.by):
        roles = replace(roles, inputs=tuple(found.inputs), responses=(found.mean,))
        roles = replace(roles, statistics=found, run=None)
    else:
        roles = _with_guesses(roles, choices)
    check_input_count(len(roles.inputs))
    roles = replace(roles, table=_with_doubts_of_columns(roles, named=bool(choices.response)))
    if steps:
        roles = _reduced(roles, steps, choices)
    # The order of the columns must not change the numbers.
    return replace(
        roles, inputs=in_name_order(roles.inputs), responses=in_name_order(roles.responses)
    )


def _with_doubts_of_columns(roles: ColumnRoles, named: bool) -> DataTable:
    """What the header or the ids mark as different things is not pooled in silence."""
    table, results = roles.table, roles.responses
    twice = [name for name, count in Counter(map(str, results)).items() if count > 1]
    above = list(dict.fromkeys(column.above for column in results if column.above))
    if twice and not named:
        raise InputError(
            f"{table.source} has several columns called {clipped(twice[0])}, as if for several "
            "groups. Put each group's columns side by side, with its name above the first."
        )
    if twice or 1 < len(above) < len(results):
        table = table.with_notice("groups_pooled", names=above or twice)
    if (ids := roles.replicate) and ids.kind == "numbers" and ids.levels < 10_000:
        words = [text for text in ids.labels() if not (is_missing(text) or is_quantity(text))]
        if words:
            table = table.with_notice("words_among_ids", column=str(ids), found=words)
    return table


def _named(table: DataTable, choices: ColumnChoices) -> ColumnRoles:
    if run := select_one(table, choices.run, "run"):
        table = table.with_roles({run: "run"})
    inputs, responses, by = (
        select(table, names) for names in (choices.inputs, choices.response, choices.by)
    )
    replicate = select_one(table, choices.replicate, "replicate")
    noise_sd = known_deviation(table, choices.noise_sd)
    roles = ColumnRoles(table, inputs, responses, replicate, by, noise_sd=noise_sd)
    seen = {select_one(table, choices.run, "run")} - {replicate}
    for column in roles.used:
        if column in seen:
            raise InputError(f"The column {column} is named twice. Give each column one job.")
        seen.add(column)
    if roles.wide and roles.replicate:
        raise InputError(
            "Several response columns are read as one replication each, so --replicate cannot "
            "apply. Leave it out, or name one response."
        )
    if choices.by is not None:
        return roles
    # The layout itself says that these tell different things apart.
    groups = (c for c in table.columns if c not in seen and c.levels > 1)
    groups = (c for c in groups if c.role == "group" or (c.role == "input" and c.kind == "text"))
    return replace(roles, by=tuple(groups))


def _with_guesses(roles: ColumnRoles, choices: ColumnChoices) -> ColumnRoles:
    table, taken = roles.table, set(roles.used)
    free = [column for column in table.columns if column not in taken and column.kind != "nothing"]
    candidates = id_candidates(free)
    guess = Guess(roles.inputs, roles.responses, True)
    if not (roles.inputs and roles.responses):
        guess, candidates = _guess(roles, free, candidates, choices)
    if not guess.obvious:
        raise question(table, choices, guess, candidates, roles.by)
    roles = replace(roles, inputs=tuple(guess.inputs), responses=tuple(guess.responses))
    if roles.wide or roles.replicate:
        return roles
    ids = _ids(roles, roles.inputs, candidates, choices)
    if ids.one_per_point:
        raise UnclearColumns(
            f"Each point has one value of {clipped(ids.one_per_point)}, on all its rows. If those "
            "rows are the steps or copies of one run, the noise cannot be measured: add more runs. "
            "If it only numbers the points, and the rows are replications:",
            table.paths,
            {**roles.options(), "replicate": ""},
        )
    return replace(roles, replicate=ids.replicate, run=ids.run)


def _guess(
    roles: ColumnRoles, free: list[Column], candidates: list[Column], choices: ColumnChoices
) -> tuple[Guess, list[Column]]:
    """The ids depend on the points and the points on the ids, so the likeliest id goes first."""

    def attempt(aside: Sequence[Column], replicate: Column | None) -> Guess:
        left = set(aside)
        rest = [column for column in free if column not in left]
        replicate = None if roles.wide else roles.replicate or replicate
        return guess_inputs_and_responses(
            roles.table, rest, roles.inputs, roles.responses, replicate, roles.by
        )

    usable = [c for c in candidates if c.levels > 1 and choices.replicate is None]
    first = next(iter(usable), None)
    guess = attempt(candidates, first)
    if first and guess.inputs and not roles.replicate:
        ids = _ids(roles, guess.inputs, candidates, choices)
        if (ids.replicate or ids.run) is not first:
            guess = attempt(candidates, ids.replicate or ids.run)
    if not guess.obvious and first and first.levels == len(roles.table):
        guess = wide if (wide := attempt(candidates, None)).obvious else guess
    # A column called `batch` or `iteration` is the input after all, if nothing else can be.
    firm = [c for c in candidates if c.role or not names_possible_id(c.name)]
    if len(firm) < len(candidates) and not any(column.levels > 1 for column in guess.inputs):
        return _guess(roles, free, firm, choices)
    return guess, candidates


def _ids(
    roles: ColumnRoles,
    inputs: Sequence[Column],
    candidates: Sequence[Column],
    choices: ColumnChoices,
) -> Ids:
    rows = len(roles.table)
    named_run = select_one(roles.table, choices.run, "run")
    if choices.replicate == "":
        return Ids(run=named_run)
    ids = find_ids(candidates, combine(inputs, rows), combine(roles.by, rows))
    return Ids(ids.replicate) if choices.run == "" else ids


def _reduced(roles: ColumnRoles, steps: Steps, choices: ColumnChoices) -> ColumnRoles:
    if roles.statistics and choices.reduce not in (None, "last"):
        raise InputError("Summaries cannot be reduced over steps. Leave out --reduce.")
    whole = dict(zip(roles.table.columns, steps.table.columns, strict=True))
    new = {c: steps.reduced(whole[c], choices.reduce or "last") for c in roles.responses}
    table = roles.table.with_columns(new.get(column, column) for column in roles.table.columns)
    notice = steps.notice(choices.reduce)
    if choices.reduce:
        table = table.with_note(sentence(notice))
    else:
        table = table.with_notice(notice.code, **notice.fields)
    return replace(roles, table=table, responses=tuple(new.values()), had_steps=True)
