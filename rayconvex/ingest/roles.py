"""Which columns are the inputs, the response, the replication id and the groups."""

import csv
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from rayconvex.errors import InputError
from rayconvex.ingest.guessing import guess_inputs_and_responses, likely_replicate
from rayconvex.ingest.limits import check_input_count
from rayconvex.ingest.names import names_replicate
from rayconvex.ingest.table import Column, Table
from rayconvex.ingest.words import clean, folded, listed, natural_order

#: Column names, as a list or with commas between them.
Names = str | Sequence[str]


class UnclearColumns(InputError):
    """Its message ends in a command to try."""


@dataclass(frozen=True)
class Roles:
    inputs: tuple[Column, ...]
    #: One column in long form; one for each replication in wide form.
    responses: tuple[Column, ...]
    replicate: Column | None
    by: tuple[Column, ...]

    @property
    def wide(self) -> bool:
        return len(self.responses) > 1

    @property
    def used(self) -> list[Column]:
        return [*self.inputs, *self.responses, *filter(None, [self.replicate]), *self.by]

    def notes(self, table: Table, replications: int | None) -> list[str]:
        """What tells the replications apart, if there are any, and what was left out."""
        notes = []
        if replications is not None:
            columns = f"one in each of {listed(self.responses, 4)}"
            source = columns if self.wide else f"told apart by {self.replicate}"
            notes.append(f"Replications: {replications:,}, {source}.")
        used = set(self.used)
        if unused := [c for c in table.columns if c not in used and c.kind != "nothing"]:
            notes.append(f"Columns not used: {listed(_in_order(unused))}.")
        return notes

    def flags(self) -> str:
        """The flags that choose these columns, quoted for a shell."""
        chosen = {
            "inputs": self.inputs,
            "response": self.responses,
            "replicate": [self.replicate] if self.replicate else [],
            "by": self.by,
        }
        return " ".join(
            flag(name, map(str, columns)) for name, columns in chosen.items() if columns
        )


def flag(name: str, columns: Iterable[str]) -> str:
    quoted = ('"' + c.replace('"', '""') + '"' if {",", '"'} & set(c) else c for c in columns)
    value = ",".join(quoted)
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def command(path: str) -> str:
    return f"rayconvex check {shlex.quote('./' * path.startswith('-') + path)}"


def assign_roles(
    table: Table,
    inputs: Names | None,
    response: Names | None,
    replicate: str | None,
    by: Names | None,
) -> Roles:
    """Take the columns that were named and guess the rest. An empty `replicate` means none."""
    ids = _select(table, replicate)
    if len(ids) > 1:
        raise InputError(f"--replicate names {listed(ids)}. Give one column.")
    roles = Roles(
        _select(table, inputs), _select(table, response), next(iter(ids), None), _select(table, by)
    )
    used = roles.used
    if len(set(used)) < len(used):
        twice = next(column for column in used if used.count(column) > 1)
        raise InputError(f"The column {twice} is named twice. Give each column one job.")
    if roles.wide and roles.replicate:
        raise InputError(
            "Several response columns are read as one replication each, so --replicate cannot "
            "apply. Leave it out, or name one response."
        )
    taken = set(used)
    free = [column for column in table.columns if column not in taken and column.kind != "nothing"]
    candidates = [column for column in free if names_replicate(column)]
    if replicate is None and not roles.wide and len(candidates) == 1:
        roles = replace(roles, replicate=candidates[0])
    obvious = True
    if not (roles.inputs and roles.responses):
        free = [column for column in free if column not in candidates]
        guess = guess_inputs_and_responses(
            table, free, roles.inputs, roles.responses, roles.replicate, roles.by
        )
        roles = replace(roles, inputs=tuple(guess.inputs), responses=tuple(guess.responses))
        obvious = guess.obvious and not (replicate is None and len(candidates) > 1)
    if not obvious:
        if not (inputs or roles.wide or roles.replicate):
            likely, subject = likely_replicate(roles.inputs)
            roles = replace(roles, inputs=tuple(likely), replicate=subject)
        raise UnclearColumns(_how_to_choose(table, roles))
    check_input_count(len(roles.inputs))
    # The order of the columns must not change the numbers.
    return replace(roles, inputs=_in_order(roles.inputs), responses=_in_order(roles.responses))


def _in_order(columns: Sequence[Column]) -> tuple[Column, ...]:
    return tuple(sorted(columns, key=lambda column: natural_order(str(column))))


def _select(table: Table, names: Names | None) -> tuple[Column, ...]:
    if names is None or (isinstance(names, str) and not names):
        return ()
    known = {folded(str(column)) for column in table.columns}
    if isinstance(names, str) and folded(clean(names)) not in known:
        names = next(csv.reader([clean(names)], skipinitialspace=True))
    elif isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    chosen = []
    for name in map(str, names):
        matches = []
        if "*" in name and folded(name) not in known:
            matches = [c for c in table.columns if fnmatchcase(folded(str(c)), folded(name))]
        chosen += matches or [table.find(name)]
    return tuple(chosen)


def _how_to_choose(table: Table, guess: Roles) -> str:
    lines = [f"It is not obvious which columns of {table.source} to use. It has:"]
    width = max(len(str(column)) for column in table.columns[:40])
    for column in table.columns[:40]:
        holds = f"{column.kind}, {column.ranks.max() + 1:,} distinct"
        lines.append(f"  {column!s:{width}}  {'empty' if column.kind == 'nothing' else holds}")
    if len(table.columns) > 40:
        lines.append(f"  and {len(table.columns) - 40:,} more")
    flags = [
        *([] if guess.inputs else ["--inputs NAME,NAME"]),
        *([] if guess.responses else ["--response NAME"]),
        guess.flags(),
    ]
    example = " ".join(filter(None, flags))
    if table.path is not None:
        example = f"{command(table.path)} {example}"
    else:
        inputs, responses = [str(c) for c in guess.inputs], [str(c) for c in guess.responses]
        response = responses[0] if len(responses) == 1 else responses
        ids = f", replicate={str(guess.replicate)!r}" if guess.replicate else ""
        example = f"rayconvex.check(frame, inputs={inputs!r}, response={response!r}{ids})"
    lines += ["Name the inputs, the response and any replication id, for example:", f"  {example}"]
    return "\n".join(lines)
