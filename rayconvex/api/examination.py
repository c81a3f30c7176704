"""Answer for each group of a table, and ask the user if another reading would answer otherwise."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

from rayconvex.api.check_settings import CheckSettings
from rayconvex.api.group_analysis import GeometryCache, GroupAnalysis
from rayconvex.arrays import Ints
from rayconvex.errors import InputError
from rayconvex.ingest.log.confounders import Confounder, settings_left_out
from rayconvex.ingest.log.measurements import Measurements
from rayconvex.ingest.reading import read_results
from rayconvex.ingest.roles.alternatives import alternatives
from rayconvex.ingest.roles.asking import Alternative, Options, UnclearColumns
from rayconvex.ingest.roles.assignment import assign_roles
from rayconvex.ingest.roles.choices import ColumnChoices
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.ingest.table import DataTable
from rayconvex.notices import Notice
from rayconvex.phrases import clipped
from rayconvex.presentation.group_progress import GroupProgress
from rayconvex.presentation.group_table import Examination, Group

if TYPE_CHECKING:
    from rayconvex.api.history import History

Location = str | os.PathLike[str]

#: A warning gives the verdicts for a column's values apart, if it has no more than this many.
_FEW_GROUPS = 4


def examine(
    data: object,
    choices: ColumnChoices,
    settings: CheckSettings,
    output: Location | None = None,
    *,
    verdicts_suffice: bool = False,
    **reading: str | None,
) -> Examination:
    """Read `data`, with the options in `reading`, and answer for each of its groups.

    With `verdicts_suffice`, groups get no probability, which is most of the work. With `output`,
    each answer is stored in that folder.
    """
    table = read_results(data, choices.named_columns(), **reading)

    def attempt(options: Options) -> list[Notice]:
        """Answer as a suggested command would, without the probability and without storing."""
        changed = replace(choices, **options)
        reread = changed.points_in_header != choices.points_in_header
        rows = read_results(data, changed.named_columns(), **reading) if reread else table
        return list(_examine(rows, changed, settings, None, trial=True).notices)

    try:
        return _examine(table, choices, settings, output, brief=verdicts_suffice)
    except UnclearColumns as error:
        given = {**choices.given(), **settings.given(), **reading}
        if "where" in given:
            given["where"] = choices.conditions()
        given["output"] = output and os.fspath(output)
        raise error.tried(attempt).with_options(given) from None


def _examine(
    table: DataTable,
    choices: ColumnChoices,
    settings: CheckSettings,
    output: Location | None,
    brief: bool = False,
    trial: bool = False,
) -> Examination:
    roles = assign_roles(table, choices)
    measurements = Measurements.read(roles)
    if limits := settings.question.response_range:
        measurements.require_within(*limits)
    if roles.statistics and output is not None:
        raise InputError(
            "--output stores the answer after each replication, and summaries do not show the "
            "replications. Leave it out, or give the single values."
        )
    confounders = measurements.confounders
    runs = [s.alternative() for s in confounders if s.kind == "runs" and choices.run is None]
    for second in [*alternatives(roles, choices), *runs[:1]]:
        _ask_if_it_matters(second, table, measurements, choices, settings)
    shared = (
        *(s.notice(_apart(s, table, roles, choices, settings)) for s in confounders),
        *settings_left_out(roles, {confounder.column for confounder in confounders}),
        *roles.table.notices,
    )
    brief = trial or (brief and bool(roles.by) and output is None)
    groups, geometries, members = [], GeometryCache(), measurements.groups()
    with _history(output) as history, GroupProgress(len(members)) as progress:
        for rows in members:
            labels = {str(column): column.text(rows[0]) for column in roles.by}
            try:
                analysis = GroupAnalysis.prepare(measurements, rows, settings, geometries)
                groups.append(_answered(analysis, labels, shared, history, brief))
            except InputError as error:  # One group's fault does not stop the others.
                if not roles.by:
                    raise
                groups.append(Group(labels, error=str(error)))
            progress.advance()
    if all(group.error for group in groups):
        raise InputError(f"No group can be answered. For {groups[0]}: {groups[0].error}")
    return Examination(tuple(groups), shared, tuple(roles.notes(None)))


def _answered(
    analysis: GroupAnalysis,
    labels: dict[str, str],
    shared: Sequence[Notice],
    history: "History | None",
    brief: bool,
) -> Group:
    """One group's entry. `shared` are the notices that hold for the whole table."""
    answer = None if brief else analysis.answer(shared)
    if history and answer:
        analysis.store(history, answer, labels)
    own = [each for each in answer.notices if each not in shared] if answer else analysis.notices()
    sizes = len(analysis.data.points), int(analysis.data.counts.sum())
    return Group(labels, analysis.result, answer, *sizes, tuple(own), analysis.witness_place())


def _history(output: Location | None) -> AbstractContextManager["History | None"]:
    if output is None:
        return nullcontext()
    from rayconvex.api.history import open_history

    return open_history(output)


def _labels(
    measurements: Measurements, settings: CheckSettings
) -> Iterator[tuple[Ints, str | None]]:
    """Each group's rows and label. One that cannot be answered has None."""
    geometries = GeometryCache()
    for rows in measurements.groups():
        try:
            yield rows, GroupAnalysis.prepare(measurements, rows, settings, geometries).result.label
        except InputError:
            yield rows, None


def _ask_if_it_matters(
    second: Alternative,
    table: DataTable,
    measurements: Measurements,
    choices: ColumnChoices,
    settings: CheckSettings,
) -> None:
    """Raise UnclearColumns if a `second` reading of the table would give another verdict."""
    roles = measurements.roles
    try:
        other = Measurements.read(
            assign_roles(table, _same_columns(roles, choices, **second.options))
        )
    except InputError:
        return
    for (rows, here), (_, there) in zip(
        _labels(measurements, settings), _labels(other, settings), strict=False
    ):
        if here and there and here != there:
            group = "".join(f" for {clipped(c)} = {clipped(c.text(rows[0]))}" for c in roles.by[:1])
            raise UnclearColumns(
                f'{second.doubt} The verdict{group} is "{here}" {second.this}, but "{there}" '
                f"{second.other}. Say which is meant: {second.otherwise}, or else:",
                table.paths,
                {**roles.options(), **second.advised},
            )


def _same_columns(roles: ColumnRoles, choices: ColumnChoices, **changes: object) -> ColumnChoices:
    """The user's choices with the guessed inputs and response fixed, and with `changes`."""
    columns = {"inputs": [str(column) for column in roles.inputs]}
    if not roles.statistics:
        columns["response"] = [str(column) for column in roles.responses]
    return replace(choices, **{**columns, **changes})  # type: ignore[arg-type]


def _apart(
    confounder: Confounder,
    table: DataTable,
    roles: ColumnRoles,
    choices: ColumnChoices,
    settings: CheckSettings,
) -> list[str]:
    """What the verdict would be for each of a column's values."""
    if confounder.kind != "groups" or confounder.column.levels > _FEW_GROUPS or roles.by:
        return []
    try:
        grouped = assign_roles(table, _same_columns(roles, choices, by=[str(confounder.column)]))
        verdicts = [
            f"{label} for {clipped(grouped.by[0].text(rows[0]), 30) or '(empty)'}"
            for rows, label in _labels(Measurements.read(grouped), settings)
            if label
        ]
    except InputError:
        return []
    return verdicts
