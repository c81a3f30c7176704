"""Read delimited text in any encoding, with any separator and any line ends."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, as_text, is_number
from rayconvex.ingest.layout import TOP_ROWS, Body, Row, assemble, find_header, gather
from rayconvex.ingest.limits import check_table_size
from rayconvex.ingest.table import Table
from rayconvex.plurals import counted

# UTF-32 comes first because its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = ",;\t| "
#: Below this size, importing Arrow takes longer than it saves.
ARROW_BYTES = 4_000_000


def read_text(data: bytes, source: str, encoding: str | None) -> Table:
    data, warnings = _as_utf8(data, source, encoding)
    separator = _find_separator(data, source)
    comments: list[Row] = []
    top = list(islice(_rows(data, separator, source, comments), TOP_ROWS))
    header = find_header(top) or _commented_header(top, comments)
    start = header[0] if header else 0
    comments.clear()
    body = _regular_body(data, separator, start, source) if len(data) > ARROW_BYTES else None
    if body is None:
        rows = _rows(data, separator, source, comments)
        body = gather((row for row in rows if row[0] > start), source)
    if skipped := sum(line != start for line, _ in comments):
        warnings.append(f"Skipped {counted(skipped, 'comment line')}.")
    table = assemble(top, header, body, source, "line")
    return replace(table, separator=separator, warnings=(*warnings, *table.warnings))


def _as_utf8(data: bytes, source: str, encoding: str | None) -> tuple[bytes, list[str]]:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    for parity, name in enumerate(["utf-16-be", "utf-16-le"]):
        if encoding is None and data[parity:2000:2].count(0) > len(data[:2000]) / 3:
            encoding = name
    warnings = []
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"{encoding!r} is no encoding. Name one such as cp1251.") from None
        except UnicodeError as error:
            raise InputError(
                f"{source} is not valid {encoding} ({error}). Save it again as UTF-8."
            ) from None
    elif not data.isascii():
        # Digits and separators are the same in every code page, so only names can come out wrong.
        text, strays = re.subn(
            "[\udc80-\udcff]", _from_code_page, data.decode(errors="surrogateescape")
        )
        if strays:
            data = text.encode()
            warnings.append(
                "The file is not UTF-8, and was read as Windows-1252. The numbers are safe; "
                "if names look wrong, give --encoding."
            )
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:2000])) > len(data[:2000]) / 20:
        raise InputError(f"{source} is not a table. Give a CSV, TSV, Excel or Parquet file.")
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), warnings


def _from_code_page(stray: re.Match[str]) -> str:
    byte = stray[0].encode(errors="surrogateescape")
    return byte.decode("cp1252", errors="ignore") or f"%{byte.hex()}"


def _find_separator(data: bytes, source: str) -> str:
    """The separator that leaves the most characters inside cells that are numbers."""
    if hint := re.match(rb'"?sep=([,;\t|])"?\n', data):
        return hint[1].decode()

    def score(separator: str) -> int:
        rows: list[Row] = []
        with suppress(InputError):  # Quotes that make no sense with this separator end the sample.
            rows.extend(islice(_rows(data, separator, source, []), TOP_ROWS))
        rows = [row for row in rows if row[1]]
        split = [cells for _, cells in rows if len(cells) > 1]
        if len(split) * 2 < len(rows):
            return -1
        return sum(len(as_text(c).strip()) for cells in split[-30:] for c in cells if is_number(c))

    return max(_SEPARATORS, key=score)


def _rows(data: bytes, separator: str, source: str, comments: list[Row]) -> Iterator[Row]:
    """Yield the rows with their line numbers, and put comment lines aside."""
    line = 0
    between_rows = True

    def lines() -> Iterator[str]:
        nonlocal line, between_rows
        for text in io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n"):
            line += 1
            if separator == " ":
                text = text.replace("\t", " ").strip() + "\n"
            if (
                between_rows
                and text.startswith(("#", "`", "sep="))
                and _is_comment(text, separator)
            ):
                words = text.lstrip("#").strip()
                comments.append((line, words.split(separator if separator != " " else None)))
                continue
            between_rows = False
            yield text

    first = 1
    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if line > first and (swallowed := _swallowed_rows(cells, separator)):
                raise csv.Error(f"a quoted cell holds {swallowed} more rows")
            yield line, cells
            first, between_rows = line + 1, True
    except csv.Error as error:
        raise InputError(
            f"{source}, line {first}: a quotation mark is not closed ({error}). Close or remove it."
        ) from None


def _is_comment(text: str, separator: str) -> bool:
    """A first cell such as #N/A, #3 or a column's name "# of servers" starts no comment."""
    if re.match(r"#(N/A|[A-Z/0]+[!?]|\d| of )", text):
        return False
    return text.startswith(("# ", "## ", "```", "sep=")) or (
        text[0] == "#" and separator not in text
    )


def _swallowed_rows(cells: list[str], separator: str) -> int:
    """How many lines inside quoted cells look like rows of the table."""
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return sum(
        line.count(separator) >= max(len(cells) - 1, 1)
        and any(map(is_number, line.split(separator)))
        for line in inner
    )


def _commented_header(top: list[Row], comments: list[Row]) -> Row | None:
    """The header as NumPy and gnuplot write it: a comment with a word for each column."""
    for line, cells in top:
        if cells:
            above = [row for row in comments if row[0] == line - 1 and len(row[1]) == len(cells)]
            return above[0] if above and not any(map(is_number, above[0][1])) else None
    return None


def _regular_body(data: bytes, separator: str, start: int, source: str) -> Body | None:
    """Read many times faster with Arrow, if each line is one row and all are equally long."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    offset = 0
    for _ in range(start):
        offset = data.index(b"\n", offset) + 1
    # Arrow knows no comments and no spaces before a quote. One byte is far quicker to search for.
    odd = {b"#": b"\n#", b"`": b"\n`", b'"': separator.encode() + b' "'}
    signs = [sign for byte, sign in odd.items() if data.find(byte, offset) >= 0]
    if (
        separator == " "
        or data.startswith(b"#", offset)
        or any(data.find(s, offset) >= 0 for s in signs)
    ):
        return None
    count = data.count(b"\n", offset) + (not data.endswith(b"\n"))
    width = data.count(separator.encode(), offset, data.find(b"\n", offset)) + 1
    check_table_size(count, width, source)
    names = [str(i) for i in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(data)[offset:],
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 24),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != count:
        return None
    columns = []
    for column in table.columns:
        coded = column.combine_chunks().dictionary_encode()
        cells: list[Cell] = coded.dictionary.to_pylist()
        columns.append((cells, np.asarray(np.from_dlpack(coded.indices), np.int32)))
    del table, column
    pa.default_memory_pool().release_unused()  # Arrow would keep the whole file's worth.
    return Body(columns, start + 1 + np.arange(count), np.full(count, width))
