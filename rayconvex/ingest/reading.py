"""Open a user's table, telling its format from its content and not from its name."""

import os
from dataclasses import replace
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.ingest.limits import MAX_BYTES, check_bytes
from rayconvex.ingest.table import Table
from rayconvex.ingest.text import read_text
from rayconvex.ingest.words import clean

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    data: object, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Table:
    """Read a path or a DataFrame. Each format's library is imported only when it is needed."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {decimal!r}. Give '.' or ','.")
    if isinstance(data, str | os.PathLike):
        table = replace(_read_file(Path(data), sheet, encoding), path=os.fspath(data))
    else:
        from rayconvex.ingest.frames import read_frame

        table = read_frame(data)
    return replace(table, decimal=decimal)


def _read_file(path: Path, sheet: str | None, encoding: str | None) -> Table:
    source = clean(str(path))
    try:
        with path.expanduser().open("rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size, MAX_BYTES, source)
            data = file.read(MAX_BYTES + 1)  # A pipe does not know its size.
    except OSError as error:
        raise InputError(
            f"Cannot read {source}: {error.strerror}. Give the path of a CSV, TSV, Excel or "
            "Parquet file."
        ) from None
    check_bytes(len(data), MAX_BYTES, source)
    if data.startswith(_WORKBOOK_STARTS):
        from rayconvex.ingest.workbook import read_workbook

        return read_workbook(data, source, sheet)
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave out --sheet.")
    if data.startswith(b"PAR1") and b"\0" in data:
        from rayconvex.ingest.frames import read_parquet

        return read_parquet(data, source)
    return read_text(data, source, encoding)
