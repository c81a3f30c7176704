"""Read what the user gave as one tidy table: each file's format, then its layout."""

import glob
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.ingest.formats.files import read_table
from rayconvex.ingest.layouts.failed_runs import skip_failed_runs
from rayconvex.ingest.layouts.registry import NamedColumns, apply_layouts
from rayconvex.ingest.limits import MAX_FILES, check_table_size
from rayconvex.ingest.many_files import joined
from rayconvex.ingest.spelling import clean, natural_order
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped


def read_results(
    data: object,
    named_columns: NamedColumns,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> DataTable:
    """Read a DataFrame, a path, a pattern or a list of those as one table, whatever its layout."""
    given = [data] if isinstance(data, str | os.PathLike) else data
    if not isinstance(given, list | tuple) or not all(
        isinstance(path, str | os.PathLike) for path in given
    ):
        table = apply_layouts(read_table(data, sheet, decimal, encoding), named_columns)
        return skip_failed_runs(table, named_columns.columns)
    patterns = tuple(map(os.fspath, given))
    tables, rows = [], 0
    for path in _matching(patterns):
        tables.append(apply_layouts(read_table(path, sheet, decimal, encoding), named_columns))
        rows += len(tables[-1])
        check_table_size(rows, len(tables[-1].columns), "The table of all the files")
    table = replace(tables[0] if len(tables) == 1 else joined(tables), paths=patterns)
    return skip_failed_runs(table, named_columns.columns)


def _matching(patterns: Sequence[str]) -> list[str]:
    """The files that the paths and patterns name, each once, in natural order."""
    paths: dict[str, str] = {}
    for pattern in patterns:
        found, whole = [pattern], os.path.expanduser(pattern)  # noqa: PTH111
        if set(pattern) & set("*?[") and not os.path.lexists(whole):
            matches = glob.glob(whole, recursive=True)  # noqa: PTH207
            found = sorted((path for path in matches if Path(path).is_file()), key=natural_order)
            if not found:
                raise InputError(
                    f"Cannot read {clipped(clean(pattern))}: no file matches it. Check the pattern."
                )
        for path in found:
            paths.setdefault(os.path.realpath(path), path)
    if not 0 < len(paths) <= MAX_FILES:
        raise InputError(f"There are {len(paths):,} files. Give between 1 and {MAX_FILES:,}.")
    return list(paths.values())
