"""Give each column of a table its role: from the user's flags, its structure and its name."""

from collections import Counter
from dataclasses import replace

from rayconvex.errors import InputError
from rayconvex.ingest.cells import is_missing, is_quantity
from rayconvex.ingest.layouts.numbered_labels import number_in_labels
from rayconvex.ingest.layouts.unit_cells import read_units
from rayconvex.ingest.limits import check_input_count
from rayconvex.ingest.names import numbered_series
from rayconvex.ingest.roles.choices import (
    ColumnChoices,
    known_deviation,
    pick_rows,
    select,
    select_one,
)
from rayconvex.ingest.roles.column_roles import ColumnRoles, in_name_order
from rayconvex.ingest.roles.confidence import CERTAIN
from rayconvex.ingest.roles.guessing import guess_roles
from rayconvex.ingest.roles.questions import question
from rayconvex.ingest.roles.results import measure_one_thing
from rayconvex.ingest.roles.steps import Steps, find_steps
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
    guess = guess_roles(roles, choices)
    if guess.confidence < CERTAIN:
        raise question(guess, choices)
    roles = guess.roles
    check_input_count(len(roles.inputs))
    roles = replace(roles, table=_with_pooling_notices(roles, named=bool(choices.response)))
    if steps:
        roles = _reduced(roles, steps, choices)
    # The order of the columns must not change the numbers.
    return replace(
        roles, inputs=in_name_order(roles.inputs), responses=in_name_order(roles.responses)
    )


def _with_pooling_notices(roles: ColumnRoles, named: bool) -> DataTable:
    """The table, with a notice if its replications seem to be of different things."""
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
    elif named and roles.wide and not numbered_series(results) and not measure_one_thing(results):
        table = table.with_notice("responses_differ", columns=list(map(str, results)))
    if (ids := roles.replicate) and ids.kind == "numbers" and ids.levels < 10_000:
        words = [text for text in ids.labels() if not (is_missing(text) or is_quantity(text))]
        if words:
            table = table.with_notice("words_among_ids", column=str(ids), found=words)
    return table


def _named(table: DataTable, choices: ColumnChoices) -> ColumnRoles:
    """The roles that the user named, and the groups that the layout did."""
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


def _reduced(roles: ColumnRoles, steps: Steps, choices: ColumnChoices) -> ColumnRoles:
    """The roles with each run's steps reduced to one value."""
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
