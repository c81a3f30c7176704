"""Read several files as one table, since tools often write a file for each run."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.cells import as_text
from rayconvex.ingest.column import Column
from rayconvex.ingest.limits import check_table_size
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable
from rayconvex.notices import Notice
from rayconvex.phrases import listed

_SETTING = re.compile(r"([^\W\d_]+(?:_[^\W\d_]+)*)(=|[-_]?)(-?\d+(?:\.\d+)?(?:e-?\d+)?)")


def joined(tables: Sequence[DataTable]) -> DataTable:
    """Stack the tables, matching columns by name.

    A column `file` is added, and one for each number that differs between the files' names.
    """
    by_name = [_by_name(table) for table in tables]
    names = list(dict.fromkeys(name for columns in by_name for name in columns))
    sizes = [len(table) for table in tables]
    source = f"the table of {len(tables):,} files"
    check_table_size(sum(sizes), len(names), source)
    for table, columns in zip(tables, by_name, strict=True):
        if not columns.keys() & by_name[0].keys():
            raise InputError(
                f"{table.source} has none of the columns of {tables[0].source} "
                f"({listed(tables[0].columns)}). Give only files of the same kind."
            )
    columns_of_all = [_stack(name, by_name, sizes) for name in names]
    file_of = np.repeat(np.arange(len(tables)), sizes)
    files = Column.of("file", 0, (table.source for table in tables), "label").take(file_of)
    table = DataTable(
        source,
        tuple(columns_of_all),
        np.concatenate([table.lines for table in tables]),
        tables[0].unit,
        tables[0].has_header,
        files=files,
        decimal=tables[0].decimal,
        separator=tables[0].separator,
        notices=_merged_notices(tables),
        notes=(f"Files: {len(tables):,}, read as one table.", *tables[0].notes),
    )
    added = [c.take(file_of) for c in _settings(tables) if not table.column(c.name)]
    added.append(replace(files, name=table.free_name("file")))
    last = max(column.position for column in table.columns)
    added = [replace(column, position=last + i) for i, column in enumerate(added, 1)]
    return table.with_columns([*table.columns, *added])


def _by_name(table: DataTable) -> dict[tuple[str, int], Column]:
    """The columns by folded name and occurrence. Case counts only if it alone tells two apart."""
    twins = Counter(folded(str(column)) for column in table.columns)
    seen: Counter[str] = Counter()
    columns = {}
    for column in table.columns:
        name = folded(str(column)) if twins[folded(str(column))] == 1 else str(column)
        seen[name] += 1
        columns[name, seen[name]] = column
    return columns


def _stack(
    name: tuple[str, int], files: Sequence[dict[tuple[str, int], Column]], sizes: Sequence[int]
) -> Column:
    """One column of all the files, empty for those that lack it."""
    model = next(columns[name] for columns in files if name in columns)
    parts = [
        columns.get(name) or Column(model.name, model.position, [""], np.zeros(size, np.int32))
        for columns, size in zip(files, sizes, strict=True)
    ]
    if model.role == "run":  # Each file numbers its runs from the start.
        parts = [
            Column(part.name, part.position, [f"{i}:{as_text(c)}" for c in part.cells], part.codes)
            for i, part in enumerate(parts, 1)
        ]
    return Column.stacked(parts).with_role(model.role)


def _settings(tables: Sequence[DataTable]) -> list[Column]:
    """The numbers that differ between names such as load=0.5/seed3.csv, a row for each file."""
    found = [
        {name: (sign, value) for name, sign, value in _SETTING.findall(table.paths[0])}
        for table in tables
    ]
    columns = []
    for name, (sign, _) in found[0].items():
        if all(name in settings for settings in found):
            # Only = makes it sure that the number is a setting, and not that of a part.
            cells = (settings[name][1] for settings in found)
            columns.append(Column.of(name, 0, cells, None if sign == "=" else "label"))
    return [column for column in columns if column.levels > 1]


def _merged_notices(tables: Sequence[DataTable]) -> tuple[Notice, ...]:
    """Each kind of notice once: the first file's, with a count of the other files that have it."""
    kinds: dict[str, list[tuple[str, Notice]]] = {}
    for table in tables:
        for notice in table.notices:
            kind = [notice.code, notice.fields.get("reason"), notice.fields.get("columns")]
            kinds.setdefault(repr(kind), []).append((table.source, notice))
    return tuple(
        Notice("in_files", source=source, notice=asdict(first), more=len(others))
        for (source, first), *others in kinds.values()
    )
