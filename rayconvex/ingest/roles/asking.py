"""The error that asks about a table's columns, and the spelling of the command that it suggests."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from rayconvex.errors import InputError
from rayconvex.ingest.column import Column
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable
from rayconvex.notices import Notice
from rayconvex.system import quote

#: Arguments of `rayconvex.check`, by name.
Options = Mapping[str, Any]

_COLUMN_LISTS = (
    "inputs",
    "response",
    "replicate",
    "by",
    "run",
    "step",
    "mean",
    "sd",
    "se",
    "along",
    "log_scale",
)
_LONGEST_COMMAND = 4_000
#: Notices that say that different things were taken for replications of one.
_POOLING = ("responses_differ", "groups_pooled", "words_among_ids", "settings_unused")
_MOST_QUESTIONS = 3


class UnclearColumns(InputError):
    """A question about the columns. With `options`, it ends in a command or a call to try."""

    def __init__(self, doubt: str, paths: Sequence[str] = (), options: Options | None = None):
        self.doubt, self.paths, self.options = doubt, tuple(paths), dict(options or {})
        example = self._example()
        if len(example) > _LONGEST_COMMAND:
            self.options = {}
        lead = doubt if doubt.endswith(":") else f"{doubt} For example:"
        super().__init__(
            f"{lead}\n  {example}" if self.options else doubt.removesuffix(", or else:")
        )

    def with_options(self, options: Options) -> "UnclearColumns":
        """Add what else the user asked for, so that the suggestion asks the same question."""
        if not self.options:
            return self
        more = {name: value for name, value in options.items() if name not in self.options}
        return UnclearColumns(self.doubt, self.paths, {**self.options, **more})

    def tried(self, attempt: Callable[[Options], Iterable[Notice]]) -> "UnclearColumns":
        """This question, without its suggestion unless that gives a sound answer.

        `attempt` answers with some options added, and returns the notices or raises `InputError`.
        If the suggestion leads to another question, that one is asked instead.
        """
        question = self
        for _ in range(_MOST_QUESTIONS):
            if not question.options:
                break
            try:
                notices = attempt(question.options)
            except UnclearColumns as second:
                question = second.with_options(question.options)
            except InputError as error:
                return UnclearColumns(f"{self.doubt}\nThe likeliest choice is refused. {error}")
            else:
                if any(notice.code in _POOLING for notice in notices):
                    break
                return question
        return UnclearColumns(self.doubt)

    def _example(self) -> str:
        options = {name: value for name, value in self.options.items() if value is not None}
        if not self.paths:
            arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
            return f"rayconvex.check(frame, {arguments})"
        first, *rest = self.paths if len(self.paths) <= 30 else [_pattern(self.paths)]
        files = [command(first), *(command(path).split(" ", 2)[2] for path in rest)]
        return " ".join([*files, *(_as_flag(name, value) for name, value in options.items())])


@dataclass(frozen=True)
class Alternative:
    """A second way to read the table. The user is asked if it gives another verdict."""

    #: Says what is in doubt. `this` and `other` each complete "The verdict is ...".
    doubt: str
    this: str
    other: str
    #: What reads the table in the other way, and what the user is advised to give.
    options: Options
    advised: Options
    #: How to insist on the reading that is not advised.
    otherwise: str


def command(path: str) -> str:
    """The start of a `check` command for this file, quoted for the user's shell."""
    return f"rayconvex check {quote(f'./{path}' if path.startswith('-') else path)}"


def flag(name: str, columns: Iterable[str]) -> str:
    """A flag with a list of columns, quoted first as CSV and then for the user's shell."""
    quoted = ('"' + c.replace('"', '""') + '"' if {",", '"'} & set(c) else c for c in columns)
    value = ",".join(quoted)
    return f"--{name}{'=' if value.startswith('-') else ' '}{quote(value)}"


def _as_flag(name: str, value: Any) -> str:
    """An argument of `rayconvex.check` as the command's flag."""
    dashed = name.replace("_", "-")
    if value is True:
        return f"--{dashed}"
    if name in _COLUMN_LISTS and not isinstance(value, str):
        return flag(dashed, map(str, value if isinstance(value, Iterable) else [value]))
    if name == "response_range":
        value = ":".join(map(str, value))
    texts = map(str, value if isinstance(value, list) else [value])
    return " ".join(f"--{dashed}{'=' if t.startswith('-') else ' '}{quote(t)}" for t in texts)


def _pattern(names: Sequence[str]) -> str:
    """A pattern of the names' common start and end, with * between."""
    start = os.path.commonprefix(list(names))  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])  # noqa: RUF071
    return f"{start}*{end[::-1]}"


def spelled(columns: Sequence[Column], table: DataTable) -> list[str]:
    """Names that choose these columns: their own, or a pattern if they are a series or many."""
    names = [str(column) for column in columns]
    if len(names) > 4:
        pattern = _pattern(names)
        if sum(fnmatchcase(folded(str(c)), folded(pattern)) for c in table.columns) == len(names):
            return [pattern]
    return names


def spelled_one(columns: Sequence[Column], table: DataTable) -> str | list[str]:
    """As `spelled`, but a lone name is not in a list."""
    names = spelled(columns, table)
    return names[0] if len(names) == 1 else names
