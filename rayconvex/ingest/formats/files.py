"""Open a user's table, telling its format from its content and not from its name."""

import io
import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.ingest.formats.benchmark_console import read_console
from rayconvex.ingest.formats.encodings import as_utf8
from rayconvex.ingest.formats.json_records import read_json
from rayconvex.ingest.formats.omnetpp_scalars import read_scalar_file
from rayconvex.ingest.formats.text import read_text
from rayconvex.ingest.limits import MAX_BYTES, check_bytes
from rayconvex.ingest.spelling import clean
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PACKED = {b"\x1f\x8b": "gzip", b"BZh91AY&SY": "bz2", b"\xfd7zXZ\x00": "lzma"}


def read_table(
    data: object, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> DataTable:
    """Read one path or DataFrame into a table, before any layout is recognised.

    A format's library is imported only if it is needed.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {decimal!r}. Give '.' or ','.")
    if isinstance(data, str | os.PathLike):
        table = replace(_read_file(Path(data), sheet, encoding), paths=(os.fspath(data),))
    else:
        from rayconvex.ingest.formats.frames import read_frame

        table = read_frame(data)
    return replace(table, decimal=decimal)


def _read_file(path: Path, sheet: str | None, encoding: str | None) -> DataTable:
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
    data, notices = as_utf8(data, source, encoding)
    special = (read(data, source) for read in (read_json, read_scalar_file, read_console))
    table = next(filter(None, special), None) or read_text(data, source)
    return replace(table, notices=(*notices, *table.notices))


def _contents(path: Path, source: str) -> bytes:
    try:
        with path.expanduser().open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            check_bytes(size, MAX_BYTES, source)
            data = file.read(size or MAX_BYTES + 1)  # A pipe does not know its size.
    except OSError as error:
        is_folder = os.path.isdir(path.expanduser())  # noqa: PTH112
        pattern = f", or a pattern such as '{source}/*.csv'" if is_folder else ""
        raise InputError(
            f"Cannot read {source}: {error.strerror}. Give the path of a CSV, TSV, JSON, Excel or "
            f"Parquet file{pattern}."
        ) from None
    check_bytes(len(data), MAX_BYTES, source)
    return data


def _unpacked(data: bytes, source: str) -> bytes:
    """The data decompressed, if they are gzip, bzip2 or xz."""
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
