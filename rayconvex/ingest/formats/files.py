"""Open a user's table, telling its format from its content and not from its name."""

import glob
import io
import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.ingest.formats.encodings import as_utf8
from rayconvex.ingest.formats.json_records import read_json
from rayconvex.ingest.formats.layouts import Wanted, read_own_text, tidy
from rayconvex.ingest.formats.many_files import joined
from rayconvex.ingest.formats.text import read_text
from rayconvex.ingest.limits import MAX_BYTES, MAX_FILES, check_bytes, check_table_size
from rayconvex.ingest.table import Table
from rayconvex.ingest.words import clean, natural_order
from rayconvex.phrases import clipped

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PACKED = {b"\x1f\x8b": "gzip", b"BZh91AY&SY": "bz2", b"\xfd7zXZ\x00": "lzma"}


def read_results(
    data: object,
    wanted: Wanted,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a DataFrame, a path, a pattern or a list of those as one table, whatever its layout."""
    given = [data] if isinstance(data, str | os.PathLike) else data
    if not isinstance(given, list | tuple) or not all(
        isinstance(path, str | os.PathLike) for path in given
    ):
        return tidy(read_table(data, sheet, decimal, encoding), wanted)
    patterns = tuple(map(os.fspath, given))
    tables, rows = [], 0
    for path in _matching(patterns):
        tables.append(tidy(read_table(path, sheet, decimal, encoding), wanted))
        rows += len(tables[-1])
        check_table_size(rows, len(tables[-1].columns), "The table of all the files")
    return replace(tables[0] if len(tables) == 1 else joined(tables), paths=patterns)


def _matching(patterns: Sequence[str]) -> list[str]:
    """Each file once, however often it is named."""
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


def read_table(
    data: object, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Table:
    """Read one path or DataFrame as it stands. A format's library is imported only if needed."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {decimal!r}. Give '.' or ','.")
    if isinstance(data, str | os.PathLike):
        table = replace(_read_file(Path(data), sheet, encoding), paths=(os.fspath(data),))
    else:
        from rayconvex.ingest.formats.frames import read_frame

        table = read_frame(data)
    return replace(table, decimal=decimal)


def _read_file(path: Path, sheet: str | None, encoding: str | None) -> Table:
    source = clipped(clean(str(path)), 300)
    data = _unpacked(_contents(path, source), source)
    if data.startswith(_WORKBOOK_STARTS):
        from rayconvex.ingest.formats.workbook import read_workbook

        return read_workbook(data, source, sheet)
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    if data.startswith(b"PAR1") and b"\0" in data:
        from rayconvex.ingest.formats.frames import read_parquet

        return read_parquet(data, source)
    data, warnings = as_utf8(data, source, encoding)
    table = read_json(data, source) or read_own_text(data, source) or read_text(data, source)
    return replace(table, warnings=(*warnings, *table.warnings))


def _contents(path: Path, source: str) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_bytes(size, MAX_BYTES, source)
            data = file.read(size or MAX_BYTES + 1)  # A pipe does not know its size.
    except OSError as error:
        pattern = f", or a pattern such as '{source}/*.csv'" * isinstance(error, IsADirectoryError)
        raise InputError(
            f"Cannot read {source}: {error.strerror}. Give the path of a CSV, TSV, JSON, Excel or "
            f"Parquet file{pattern}."
        ) from None
    check_bytes(len(data), MAX_BYTES, source)
    return data


def _unpacked(data: bytes, source: str) -> bytes:
    start = data[:3] + b"9" + data[4:10] if data.startswith(b"BZh") else data[:10]
    module = next((name for mark, name in _PACKED.items() if start.startswith(mark)), None)
    if module is None:
        return data
    from lzma import LZMAError
    from zlib import error as zlib_error

    try:
        with import_module(module).open(io.BytesIO(data)) as file:
            unpacked: bytes = file.read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib_error, LZMAError) as error:
        raise InputError(f"{source} cannot be unpacked ({error}). Compress it again.") from None
    check_bytes(len(unpacked), MAX_BYTES, f"Unpacked, {source}")
    return unpacked
