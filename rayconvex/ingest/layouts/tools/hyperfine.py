"""hyperfine's exports: a row for each command, with its statistics and its parameters.

The JSON also lists the `times` of the runs. The CSV does not, nor does it say how many there were.
"""

import re
from dataclasses import replace

import numpy as np

from rayconvex.ingest.cells import is_blank
from rayconvex.ingest.column import Column, combine
from rayconvex.ingest.keys import determines
from rayconvex.ingest.table import DataTable

_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def read(table: DataTable) -> DataTable | None:
    command = table.column("command")
    if not (command and all(map(table.column, ["mean", "stddev", "user", "system"]))):
        return None
    parameters = [
        replace(column, name=match[1], role="input")
        for column in table.columns
        if (match := re.fullmatch(r"parameter(?:_|s\.)(.+)", column.name))
    ]
    commands = [command.text(row) for row in range(len(table))]
    inputs = parameters or _numbers_in(commands, command.position)
    # Commands that differ in more than their numbers are different programs.
    group = Column.of("program", command.position, (_NUMBER.sub("N", c) for c in commands), "group")
    point = combine(inputs, len(table))
    numbers = _numbers_in(commands, command.position)
    inputs += [c.with_role("group") for c in numbers if not determines(point, c.ranks)]
    times = [column for column in table.columns if re.fullmatch(r"times\.\d+", column.name)]
    if not times:
        rest = (c for c in table.columns if not c.name.startswith("parameter"))
        others = (c if c.name in ("mean", "stddev", "n") else c.with_role("metadata") for c in rest)
        return table.with_columns([group, *inputs, *others])
    # The nth runs of two commands have nothing in common, so they are not kept side by side.
    codes = [column for column in table.columns if re.fullmatch(r"exit_codes\.\d+", column.name)]
    runs = [replace(Column.stacked(times), name="time", role="response")]
    if len(codes) == len(times):  # A run that a signal ended has null for its code.
        stacked = Column.stacked(codes)
        cells = [-1.0 if is_blank(cell) else cell for cell in stacked.cells]
        code = replace(stacked, name="exit_code", cells=cells, role="metadata")
        runs += [code] if code.values()[~runs[0].where(is_blank)].any() else []
    table = table.with_columns([group, *inputs]).take(np.tile(np.arange(len(table)), len(times)))
    return table.with_columns([*table.columns, *runs]).take(~runs[0].where(is_blank))


def _numbers_in(commands: list[str], position: int) -> list[Column]:
    """The numbers that differ between commands that were written out one by one."""
    numbers = [_NUMBER.findall(text) for text in commands]
    columns = (
        Column.of(f"number {i + 1}", position, (found[i] for found in numbers), "input")
        for i in range(min(map(len, numbers)))
    )
    return [column for column in columns if column.levels > 1]
