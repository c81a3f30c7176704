"""Answer for a table of results. `rayconvex check` and `rayconvex.check` share this."""

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.errors import InputError
from rayconvex.ingest.geometry import Geometry, build_cone, rounding_caveats
from rayconvex.ingest.guessing import combine
from rayconvex.ingest.noise import CHOICES, Noise, choose_noise
from rayconvex.ingest.observations import Numbers, Observations
from rayconvex.ingest.reading import read_table
from rayconvex.ingest.roles import Names, Roles, assign_roles
from rayconvex.ingest.table import Table
from rayconvex.ingest.words import listed
from rayconvex.plurals import counted
from rayconvex.presentation.answer import Answer
from rayconvex.study import Study

if TYPE_CHECKING:
    import pandas as pd

    from rayconvex.api.history import History

MAX_GROUPS = 1_000
Location = str | os.PathLike[str]


@dataclass(frozen=True)
class Question:
    """What is asked of every group. All but `noise` go to `Study` as they are."""

    noise: str
    shape: str
    alpha: float
    indifference: float
    estimator: str
    samples: int
    seed: int

    def __post_init__(self) -> None:
        if self.noise not in CHOICES:
            raise InputError(f"noise is {self.noise!r}. Use one of: {', '.join(CHOICES)}.")
        # Study checks the rest, and a tiny one does so before a large file is read.
        Study(np.arange(3.0), **{**asdict(self), "noise": "pooled"})


@dataclass(frozen=True)
class Group:
    #: The label in each `by` column. Empty if there are none.
    labels: dict[str, str]
    answer: Answer | InputError

    def __str__(self) -> str:
        return ", ".join(f"{name} = {label or '(empty)'}" for name, label in self.labels.items())


def check(
    data: "pd.DataFrame | Location",
    inputs: Names | None = None,
    response: Names | None = None,
    replicate: str | None = None,
    *,
    by: Names | None = None,
    noise: str = "auto",
    shape: str = "convex",
    alpha: float = 0.05,
    indifference: float = 0.0,
    estimator: str = "auto",
    samples: int = 10_000,
    seed: int = 0,
    output: Location | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Answer | Any:
    """Ask whether the mean response in a DataFrame or file is convex in the inputs.

    The arguments are the flags of `rayconvex check`, with `shape="concave"` for `--concave`.
    Columns that are obvious need not be named. Several `response` columns, or a pattern such as
    "rep*", are one replication each.

    The answer has an estimate's fields and a `verdict`; read its `warnings`, or print it. With
    `by`, it is a dict of answers by each group's label as text (a tuple for several columns).

    >>> import pandas as pd
    >>> runs = pd.DataFrame({"x": [0, 1, 2] * 3, "y": [41, 9, 39, 40, 11, 42, 38, 10, 40]})
    >>> check(runs).verdict.label
    'convex'
    """
    question = Question(noise, shape, alpha, indifference, estimator, samples, seed)
    table = read_table(data, sheet, decimal, encoding)
    roles = assign_roles(table, inputs, response, replicate, by)
    groups = answer_groups(table, roles, question, output)
    if not roles.by:
        return groups[0].answer
    refused = [f"No answer for {g}: {g.answer}" for g in groups if isinstance(g.answer, InputError)]
    answers = {}
    for group in groups:
        if isinstance(group.answer, Answer):
            labels = tuple(group.labels.values())
            answer = replace(group.answer, warnings=(*group.answer.warnings, *refused))
            answers[labels if len(labels) > 1 else labels[0]] = answer
    return answers


def answer_groups(
    table: Table, roles: Roles, question: Question, output: Location | None
) -> list[Group]:
    """A group that cannot be answered does not stop the others, unless none can be."""
    numbers = Numbers.read(table, roles)
    members = _members(table, roles)
    groups = []
    with _history(output) as history:
        for rows in members:
            labels = {str(column): column.text(rows[0]) for column in roles.by}
            try:
                case = _Case.prepare(numbers, rows, question)
                answer = case.answer() if history is None else case.store(history, labels)
                groups.append(Group(labels, answer))
            except InputError as error:
                if not roles.by:
                    raise
                groups.append(Group(labels, error))
    if all(isinstance(group.answer, InputError) for group in groups):
        raise InputError(f"No group can be answered. For {groups[0]}: {groups[0].answer}")
    return groups


def _members(table: Table, roles: Roles) -> list[Ints]:
    if not roles.by:
        return [np.arange(len(table))]
    group = combine(roles.by)
    if group.max() >= MAX_GROUPS:
        raise InputError(
            f"{listed(roles.by)} gives {group.max() + 1:,} groups; the limit is {MAX_GROUPS:,}. "
            "Group by a column with fewer values."
        )
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _history(output: Location | None) -> AbstractContextManager["History | None"]:
    if output is None:
        return nullcontext()
    from rayconvex.api.history import open_history

    return open_history(output)


@dataclass(frozen=True)
class _Case:
    """One group, with its geometry and noise model settled."""

    table: Table
    roles: Roles
    question: Question
    geometry: Geometry
    noise: Noise

    @classmethod
    def prepare(cls, numbers: Numbers, rows: Ints, question: Question) -> "_Case":
        data = numbers.observations(rows)
        names = [str(column) for column in numbers.roles.inputs]
        if len(data.points) < 3:
            raise InputError(
                f"The data have {counted(len(data.points), 'distinct point')} in {listed(names)}. "
                "Give at least 3, with one between the others."
            )
        noise = choose_noise(data, question.noise, names)
        return cls(numbers.table, numbers.roles, question, build_cone(data.points), noise)

    @property
    def data(self) -> Observations:
        return self.noise.observations

    @property
    def response(self) -> str:
        return "result" if self.roles.wide else str(self.roles.responses[0])

    def study(self) -> Study:
        return Study(
            self.geometry.cone,
            **{**asdict(self.question), "noise": self.noise.model},
            paired=self.data.paired,
            names=[str(column) for column in self.roles.inputs],
            response=f"the mean {self.response}",
            resolution=self.data.resolution,
        )

    def answer(self) -> Answer:
        study, data, roles = self.study(), self.data, self.roles
        data.feed(study, 0, data.replications)
        try:
            estimate = study.estimate()
        except InputError as error:
            if study.ready or not data.paired:
                raise
            raise InputError(f"{error} To ignore the ids, give --replicate ''.") from None
        verdict = study.verdict(sequential=False)
        warnings = (
            *self.table.warnings,
            *data.warnings,
            *self.geometry.warnings,
            *rounding_caveats(self.geometry.cone, study.means()[0], verdict),
            *self.noise.warnings,
            *estimate.warnings,
        )
        return Answer(
            **{**vars(estimate), "warnings": warnings},
            verdict=verdict,
            inputs=tuple(map(str, roles.inputs)),
            response=tuple(map(str, roles.responses)),
            replicate=str(roles.replicate) if roles.replicate and data.paired else None,
            design=tuple(map(tuple, data.points.tolist())),
            observations=len(data.values),
            notes=(
                *roles.notes(self.table, data.replications if data.paired else None),
                f"Noise: {self.noise.text}",
            ),
        )

    def store(self, history: "History", labels: dict[str, str]) -> Answer:
        answer = self.answer()
        settings = {
            "problem": Path(self.table.path or "DataFrame").name,
            **asdict(self.question),
            "noise": self.noise.model,
            "paired": self.data.paired,
            **{f"by.{name}": label for name, label in labels.items()},
        }
        history.store(
            self.study,
            self.data,
            answer,
            settings,
            names=answer.inputs,
            response=self.response,
            tolerance=self.geometry.tolerance,
        )
        return answer
