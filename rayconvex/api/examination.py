"""Answer for each group of a table, and ask the user if another reading would answer otherwise."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

from rayconvex.api.table_case import Case, Cones, Question
from rayconvex.arrays import Ints
from rayconvex.errors import InputError
from rayconvex.ingest.log.confounders import Confounder, settings_left_out
from rayconvex.ingest.log.measurements import Measurements
from rayconvex.ingest.reading import read_results
from rayconvex.ingest.roles.alternatives import alternatives
from rayconvex.ingest.roles.asking import Alternative, UnclearColumns
from rayconvex.ingest.roles.assignment import assign_roles
from rayconvex.ingest.roles.choices import ColumnChoices
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped
from rayconvex.presentation.group_progress import GroupProgress
from rayconvex.presentation.group_table import Examination, Group
from rayconvex.wording.sentences import sentence, sentences

if TYPE_CHECKING:
    from rayconvex.api.history import History

Location = str | os.PathLike[str]

#: A warning gives the verdicts for a column's values apart, if it has no more than this many.
_FEW_GROUPS = 4


def examine(
    data: object,
    choices: ColumnChoices,
    question: Question,
    output: Location | None = None,
    *,
    verdicts_suffice: bool = False,
    **reading: str | None,
) -> Examination:
    """With `verdicts_suffice`, groups get no probability, which is most of the work."""
    try:
        table = read_results(data, choices.named_columns(), **reading)
        return _examine(table, choices, question, output, verdicts_suffice)
    except UnclearColumns as error:
        given = {**choices.given(), **question.given(), **reading}
        if "where" in given:
            given["where"] = choices.conditions()
        given["output"] = output and os.fspath(output)
        raise error.with_options(given) from None


def _examine(
    table: DataTable,
    choices: ColumnChoices,
    question: Question,
    output: Location | None,
    brief: bool,
) -> Examination:
    roles = assign_roles(table, choices)
    numbers = Measurements.read(roles)
    if question.response_range:
        numbers.require_within(*question.response_range)
    if roles.statistics and output is not None:
        raise InputError(
            "--output stores the answer after each replication, and summaries do not show the "
            "replications. Leave it out, or give the single values."
        )
    confounders = numbers.confounders
    runs = [s.alternative() for s in confounders if s.kind == "runs" and choices.run is None]
    for second in [*alternatives(roles, choices), *runs[:1]]:
        _ask_if_it_matters(second, table, numbers, choices, question)
    shared = (
        *(sentence(s.notice(_apart(s, table, roles, choices, question))) for s in confounders),
        *sentences(settings_left_out(roles, {confounder.column for confounder in confounders})),
        *sentences(roles.table.notices),
    )
    brief = brief and bool(roles.by) and output is None
    groups, cones, members = [], Cones(), numbers.groups()
    with _history(output) as history, GroupProgress(len(members)) as progress:
        for rows in members:
            labels = {str(column): column.text(rows[0]) for column in roles.by}
            try:
                case = Case.prepare(numbers, rows, question, cones)
                groups.append(_answered(case, labels, shared, history, brief))
            except InputError as error:  # One group's fault does not stop the others.
                if not roles.by:
                    raise
                groups.append(Group(labels, error=str(error)))
            progress.advance()
    if all(group.error for group in groups):
        raise InputError(f"No group can be answered. For {groups[0]}: {groups[0].error}")
    response = "result" if roles.wide else str(roles.responses[0])
    inputs = tuple(map(str, roles.inputs))
    return Examination(tuple(groups), inputs, response, shared, tuple(roles.notes(None)))


def _answered(
    case: Case,
    labels: dict[str, str],
    shared: Sequence[str],
    history: "History | None",
    brief: bool,
) -> Group:
    answer = None if brief else case.answer(shared)
    if history and answer:
        case.store(history, answer, labels)
    own = [text for text in answer.warnings if text not in shared] if answer else case.warnings()
    sizes = len(case.data.points), int(case.data.counts.sum())
    return Group(labels, case.verdict, answer, *sizes, tuple(own), case.witness_place())


def _history(output: Location | None) -> AbstractContextManager["History | None"]:
    if output is None:
        return nullcontext()
    from rayconvex.api.history import open_history

    return open_history(output)


def _labels(numbers: Measurements, question: Question) -> Iterator[tuple[Ints, str | None]]:
    """Each group's rows and label. One that cannot be answered has None."""
    cones = Cones()
    for rows in numbers.groups():
        try:
            yield rows, Case.prepare(numbers, rows, question, cones).verdict.label
        except InputError:
            yield rows, None


def _ask_if_it_matters(
    second: Alternative,
    table: DataTable,
    numbers: Measurements,
    choices: ColumnChoices,
    question: Question,
) -> None:
    roles = numbers.roles
    try:
        other = Measurements.read(
            assign_roles(table, _same_columns(roles, choices, **second.options))
        )
    except InputError:
        return
    for (rows, here), (_, there) in zip(
        _labels(numbers, question), _labels(other, question), strict=False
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
    columns = {"inputs": [str(column) for column in roles.inputs]}
    if not roles.statistics:
        columns["response"] = [str(column) for column in roles.responses]
    return replace(choices, **{**columns, **changes})  # type: ignore[arg-type]


def _apart(
    confounder: Confounder,
    table: DataTable,
    roles: ColumnRoles,
    choices: ColumnChoices,
    question: Question,
) -> list[str]:
    """What the verdict would be for each of a column's values."""
    if confounder.kind != "groups" or confounder.column.levels > _FEW_GROUPS or roles.by:
        return []
    try:
        grouped = assign_roles(table, _same_columns(roles, choices, by=[str(confounder.column)]))
        verdicts = [
            f"{label} for {clipped(grouped.by[0].text(rows[0]), 30) or '(empty)'}"
            for rows, label in _labels(Measurements.read(grouped), question)
            if label
        ]
    except InputError:
        return []
    return verdicts
