"""The user's arguments about columns, and the columns and rows that they select."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from fnmatch import fnmatchcase
from numbers import Real
from typing import Any

import numpy as np

from rayconvex.arrays import Bools
from rayconvex.errors import InputError
from rayconvex.ingest.cells import as_text, is_number, number
from rayconvex.ingest.column import Column
from rayconvex.ingest.layouts.registry import NamedColumns
from rayconvex.ingest.limits import LARGEST
from rayconvex.ingest.spelling import clean, folded, natural_order
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped, listed
from rayconvex.validation import one_of

#: Column names, as a list or with commas between them.
Names = str | Sequence[str]
#: Conditions such as "method=fast", or a mapping from a column to its value or values.
Where = str | Sequence[str] | Mapping[str, Any]

REDUCTIONS = ("last", "mean", "max", "min", "sum")


@dataclass(frozen=True)
class ColumnChoices:
    """The arguments of `rayconvex.check` about columns. None leaves one open, and "" means none."""

    inputs: Names | None = None
    response: Names | None = None
    replicate: str | None = None
    by: Names | None = None
    where: Where | None = None
    run: str | None = None
    step: str | None = None
    reduce: str | None = None
    mean: str | None = None
    sd: str | None = None
    se: str | None = None
    count: str | int | None = None
    points_in_header: bool = False
    kilo: int | None = None
    #: The known standard deviation of each value: a number, or a column.
    noise_sd: str | float | None = None

    def __post_init__(self) -> None:
        if self.reduce is not None:
            one_of(self.reduce, "reduce", REDUCTIONS)
        if self.kilo not in (None, 1000, 1024):
            raise InputError(f"kilo is {self.kilo!r}. Give 1000 or 1024.")
        if self.sd and self.se:
            raise InputError("--sd and --se are both given. Give one of them.")
        if self.noise_sd is not None and self.asks_for_summaries:
            raise InputError(
                "--noise-sd is for single values, and summaries have their own deviations. Leave "
                "it out, or leave out --mean, --sd, --se and --count."
            )
        if self.mean and self.response and self.mean != self.response:
            raise InputError("--mean and --response both name the result. Give one of them.")

    @property
    def asks_for_summaries(self) -> bool:
        return any(value is not None for value in (self.mean, self.sd, self.se, self.count))

    def given(self) -> dict[str, Any]:
        """The arguments that were set, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if value is not None and value is not False
        }

    def conditions(self) -> list[str]:
        """`where` in the form COLUMN=VALUE."""
        if isinstance(self.where, Mapping):
            return [
                f"{name}={value}"
                for name, values in self.where.items()
                for value in (values if _is_list(values) else [values])
            ]
        if self.where is None or self.where == "":
            return []
        return [str(text) for text in (self.where if _is_list(self.where) else [self.where])]

    def named_columns(self) -> NamedColumns:
        results = [name for given in (self.response, self.mean) for name in _spellings(given)]
        others = (self.inputs, self.replicate, self.by, self.run, self.step, self.sd, self.se)
        names = [name for given in others for name in _spellings(given)]
        if isinstance(self.noise_sd, str):
            names.append(self.noise_sd)
        names += [text.partition("=")[0].rstrip("!") for text in self.conditions()]
        return NamedColumns([*names, *results], results, self.points_in_header)


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _split(text: str) -> list[str]:
    try:
        return next(csv.reader([clean(text)], skipinitialspace=True))
    except csv.Error:  # It is too long for a list, so it is one name, and will not be found.
        return [text]


def _spellings(names: Names | None) -> list[str]:
    """Every column name that the argument could mean, before the table is known."""
    if isinstance(names, str):
        return [names, *_split(names)] if names else []
    return [] if names is None else [str(name) for name in (names if _is_list(names) else [names])]


def select(table: DataTable, names: Names | None) -> tuple[Column, ...]:
    """The columns with these names. A name may be a pattern, or one that replications share."""
    if names is None or (isinstance(names, str) and not names):
        return ()
    if isinstance(names, str) and not table.column(clean(names)):
        names = _split(names)
    elif not _is_list(names):
        names = [str(names)]
    chosen = []
    for name in map(str, names):
        matches = []
        if "*" in name and not table.column(name):
            matches = [c for c in table.columns if fnmatchcase(folded(str(c)), folded(name))]
        elif not table.column(name):
            while member := table.column(f"{name} {len(matches) + 1}"):
                matches.append(member)
            matches = [column for column in matches if column.role == "response"]
        chosen += matches or [table.find(name)]
    return tuple(chosen)


def select_one(table: DataTable, name: str | None, flag: str) -> Column | None:
    columns = select(table, name)
    if len(columns) > 1:
        raise InputError(f"--{flag} names {listed(columns)}. Give one column.")
    return next(iter(columns), None)


def known_deviation(table: DataTable, noise_sd: str | float | None) -> Column | float | None:
    """The column that `noise_sd` names, or else the number that it is."""
    if noise_sd is None:
        return None
    if isinstance(noise_sd, str) and (table.column(noise_sd) or not is_number(noise_sd)):
        return table.find(noise_sd)
    value = number(noise_sd) if isinstance(noise_sd, str) else noise_sd
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= value < LARGEST):
        raise InputError(
            f"--noise-sd is {clipped(repr(noise_sd))}. Give a number of at least 0, or a column."
        )
    return float(value)


def pick_rows(table: DataTable, choices: ColumnChoices) -> DataTable:
    """Keep the rows that meet `where`. A column that is named twice may have either value."""
    if not (conditions := choices.conditions()):
        return table
    allowed: dict[Column, Bools] = {}
    kept = np.ones(len(table), bool)
    for text in conditions:
        column, negated, value = _condition(table, text)
        rows = _holding(column, value)
        if negated:
            kept &= ~rows
        else:
            allowed[column] = rows | allowed.get(column, False)
    for rows in allowed.values():
        kept &= rows
    if not kept.any():
        raise InputError(f"No row of {table.source} meets all of {listed(conditions)}. Give fewer.")
    fixed = [column for column, rows in allowed.items() if column.take(rows).levels == 1]
    table = table.with_roles(dict.fromkeys(fixed, "label"))
    note = f"Rows: the {kept.sum():,} of {len(table):,} where {listed(conditions)}."
    return table.take(kept).with_note(note)


def _condition(table: DataTable, text: str) -> tuple[Column, bool, str]:
    """Parse COLUMN=VALUE or COLUMN!=VALUE into the column, whether it is negated, and the value."""
    signs = [place for place, letter in enumerate(text[:1_000]) if letter == "="]
    if not signs:
        raise InputError(f"--where is {clipped(text)!r}. Give COLUMN=VALUE or COLUMN!=VALUE.")
    # A column's own name may hold the sign.
    sign = next((i for i in signs if table.column(text[:i].removesuffix("!"))), signs[0])
    name, value = text[:sign], text[sign + 1 :]
    return table.find(name.removesuffix("!")), name.endswith("!"), clean(value.removeprefix("="))


def _holding(column: Column, value: str) -> Bools:
    """The rows with this label or number, or else with any of a list of them."""
    labels = np.array([clean(as_text(cell)) for cell in column.cells], object)

    def rows(value: str) -> Bools:
        same: Bools = (labels == value)[column.codes]
        if not same.any():
            same = np.array([folded(label) == folded(value) for label in labels])[column.codes]
        return same | (column.values() == number(value)) if abs(number(value)) < 2**53 else same

    found = [rows(value)]
    if not found[0].any() and "," in value:
        found = [rows(part.strip()) for part in value.split(",")[:1_000]]
    if not all(part.any() for part in found):
        raise InputError(
            f"No row has {clipped(column)}={clipped(value)}. "
            f"Use one of: {listed(sorted(column.labels(), key=natural_order), 20)}."
        )
    return np.asarray(np.any(found, axis=0))
