"""Read several files as one table, since tools often write a file for each run."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.cells import as_text
from rayconvex.ingest.column import Column
from rayconvex.ingest.limits import check_table_size
from rayconvex.ingest.table import Table
from rayconvex.ingest.words import folded
from rayconvex.phrases import listed

_SETTING = re.compile(r"([^\W\d_]+(?:_[^\W\d_]+)*)(=|[-_]?)(-?\d+(?:\.\d+)?(?:e-?\d+)?)")


def joined(tables: Sequence[Table]) -> Table:
    """Columns are matched by name. `file` and the settings in the files' names are added."""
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
    table = Table(
        source,
        tuple(columns_of_all),
        np.concatenate([table.lines for table in tables]),
        tables[0].unit,
        tables[0].has_header,
        files=files,
        decimal=tables[0].decimal,
        separator=tables[0].separator,
        warnings=_gathered(tables),
        notes=(f"Files: {len(tables):,}, read as one table.", *tables[0].notes),
    )
    added = [c.take(file_of) for c in _settings(tables) if not table.column(c.name)]
    added.append(replace(files, name=table.free_name("file")))
    last = max(column.position for column in table.columns)
    added = [replace(column, position=last + i) for i, column in enumerate(added, 1)]
    return table.with_columns([*table.columns, *added])


def _by_name(table: Table) -> dict[tuple[str, int], Column]:
    """Letter case counts only where it is all that tells two names apart."""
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
    model = next(columns[name] for columns in files if name in columns)
    parts = [
        columns.get(name) or Column(model.name, model.position, [""], np.zeros(size, np.int32))
        for columns, size in zip(files, sizes, strict=True)
    ]
    if model.job == "run":  # Each file numbers its runs from the start.
        parts = [
            Column(part.name, part.position, [f"{i}:{as_text(c)}" for c in part.cells], part.codes)
            for i, part in enumerate(parts, 1)
        ]
    return Column.stacked(parts).with_job(model.job)


def _settings(tables: Sequence[Table]) -> list[Column]:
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


def _gathered(tables: Sequence[Table]) -> tuple[str, ...]:
    """Each kind of warning once, with the files that it concerns."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for table in tables:
        for text in table.warnings:
            kind = re.sub(r"\(.*\)|\d+|s\b", "", text)
            kinds.setdefault(kind, []).append((table.source, text))
    return tuple(
        f"{cases[0][0]}: {cases[0][1]}"
        + f" The like holds for {len(cases) - 1:,} more of the files." * (len(cases) > 1)
        for cases in kinds.values()
    )
