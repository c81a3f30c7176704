"""Ask the user where a table can be read in more than one way, with a command to try."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from rayconvex.errors import InputError
from rayconvex.ingest.column import Column
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped
from rayconvex.system import quote

#: Arguments of `rayconvex.check`, by name.
Options = Mapping[str, Any]

_COLUMN_LISTS = ("inputs", "response", "replicate", "by", "run", "step", "mean", "sd", "se")
_LISTED_COLUMNS = 40
#: The most characters of names that a suggested flag spells out.
_LONGEST_FLAG = 1_000


class UnclearColumns(InputError):
    """Its message ends in a command to try, or in a call if the data are a DataFrame."""

    def __init__(self, doubt: str, paths: Sequence[str] = (), options: Options | None = None):
        self.doubt, self.paths, self.options = doubt, tuple(paths), dict(options or {})
        super().__init__(f"{doubt}\n  {self._example()}" if self.options else doubt)

    def with_options(self, options: Options) -> "UnclearColumns":
        """Add what else the user asked for, so that the suggestion asks the same question."""
        more = {name: value for name, value in options.items() if name not in self.options}
        return UnclearColumns(self.doubt, self.paths, {**self.options, **more})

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
    return f"rayconvex check {quote(f'./{path}' if path.startswith('-') else path)}"


def flag(name: str, columns: Iterable[str]) -> str:
    quoted = ('"' + c.replace('"', '""') + '"' if {",", '"'} & set(c) else c for c in columns)
    value = ",".join(quoted)
    return f"--{name}{'=' if value.startswith('-') else ' '}{quote(value)}"


def _as_flag(name: str, value: Any) -> str:
    dashed = name.replace("_", "-")
    if value is True or name == "shape":
        return f"--{value if name == 'shape' else dashed}"
    if name in _COLUMN_LISTS and not isinstance(value, str):
        return flag(name, map(str, value if isinstance(value, Iterable) else [value]))
    if name == "response_range":
        value = ":".join(map(str, value))
    texts = map(str, value if isinstance(value, list) else [value])
    return " ".join(f"--{dashed}{'=' if t.startswith('-') else ' '}{quote(t)}" for t in texts)


def _pattern(names: Sequence[str]) -> str:
    start = os.path.commonprefix(list(names))  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])  # noqa: RUF071
    return f"{start}*{end[::-1]}"


def spelled(columns: Sequence[Column], table: DataTable) -> list[str]:
    """Names that choose these columns: their own, or a pattern if they are many."""
    names = [str(column) for column in columns]
    if len(names) > 12:
        pattern = _pattern(names)
        if sum(fnmatchcase(folded(str(c)), folded(pattern)) for c in table.columns) == len(names):
            return [pattern]
    return names if names and sum(map(len, names)) <= _LONGEST_FLAG else ["NAME", "NAME"]


def spelled_one(columns: Sequence[Column], table: DataTable) -> str | list[str]:
    names = spelled(columns, table) if columns else ["NAME"]
    return names[0] if len(names) == 1 else names


def column_list(table: DataTable) -> str:
    """The start of a question about columns, with what each holds."""
    shown = table.columns[:_LISTED_COLUMNS]
    lines = [f"It is not obvious which columns of {table.source} to use. It has:"]
    width = max(len(clipped(column, 50)) for column in shown)
    for column in shown:
        holds = (
            "empty" if column.kind == "nothing" else f"{column.kind}, {column.levels:,} distinct"
        )
        lines.append(f"  {clipped(column, 50):{width}}  {holds}")
    if len(table.columns) > len(shown):
        lines.append(f"  and {len(table.columns) - len(shown):,} more")
    return "\n".join(lines)
