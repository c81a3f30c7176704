"""Read delimited text with any separator."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, as_text, is_number, is_quantity, split_unit
from rayconvex.ingest.formats.behaviorspace_sheet import read_spreadsheet
from rayconvex.ingest.formats.grid import Body, assemble, gather
from rayconvex.ingest.formats.header import TOP_ROWS, find_header
from rayconvex.ingest.formats.quoted_lines import holds_whole_lines, whole_lines
from rayconvex.ingest.limits import MAX_COLUMNS, check_table_size
from rayconvex.ingest.table import DataTable, Row
from rayconvex.notices import Notice

_SEPARATORS = ",;\t| "
_SAMPLE_BYTES = 2_000_000
#: Below this size, importing Arrow takes longer than it saves.
ARROW_BYTES = 4_000_000


def read_text(data: bytes, source: str) -> DataTable:
    """Read UTF-8 text whose lines end in a line feed."""
    check_table_size(data.count(b"\n"), 1, source)
    separator = _find_separator(data, source)
    comments: list[Row] = []
    top = _top(_rows(data, separator, source, comments))
    if holds_whole_lines(top):
        return read_text(whole_lines(_rows(data, separator, source, [])), source)
    if table := read_spreadsheet(top, _rows(data, separator, source, []), source, "line"):
        return replace(table, separator=separator)
    header = find_header(top) or _commented_header(top, comments)
    start = header[0] if header else 0
    comments.clear()
    body = _regular_body(data, separator, start, source) if len(data) > ARROW_BYTES else None
    if body is None:
        rows = _rows(data, separator, source, comments)
        body = gather((row for row in rows if row[0] > start), source)
    skipped = sum(line != start for line, _ in comments)
    notices = [Notice("comment_lines", count=skipped)] if skipped else []
    table = assemble(top, header, body, source, "line")
    return replace(table, separator=separator, notices=(*notices, *table.notices))


def _top(rows: Iterator[Row]) -> list[Row]:
    """The first rows, which decide where the header is."""
    top, cells = [], 0
    for row in islice(rows, TOP_ROWS):
        top.append(row)
        cells += len(row[1])
        if cells > 2_000_000 and len(top) > 20:
            break
    return top


def _find_separator(data: bytes, source: str) -> str:
    """The separator that leaves the most characters inside cells that are numbers."""
    if hint := re.match(rb'"?sep=([,;\t|])"?\n', data):
        return hint[1].decode()

    tidy: set[str] = set()

    def score(separator: str) -> int:
        rows: list[Row] = []
        with suppress(InputError):  # Quotes that make no sense with this separator end the sample.
            sample = islice(_rows(data[:_SAMPLE_BYTES], separator, source, []), TOP_ROWS)
            rows.extend((line, cells[:200]) for line, cells in sample)
        rows = [row for row in rows if row[1]]
        split = [cells for _, cells in rows if len(cells) > 1]
        if len(split) * 2 < len(rows):
            return -1
        widths = {len(cells) for _, cells in rows}
        if separator != " " and len(rows) > 2 and len(widths) == 1 and _is_header(rows[0][1]):
            tidy.add(separator)
        texts = (as_text(cell).strip() for cells in split[-30:] for cell in cells)
        return sum(len(text) for text in texts if is_number(text) or split_unit(text))

    scores = {separator: score(separator) for separator in _SEPARATORS}
    scores[" "] = scores[" "] * 4 // 5  # It splits at tabs too, and finds numbers in titles.
    # Spaces within cells, as in "5 ± 1", do not outweigh a separator that splits every row alike.
    return max(_SEPARATORS[:-1] if tidy else _SEPARATORS, key=scores.__getitem__)


def _is_header(cells: Sequence[Cell]) -> bool:
    return not any(map(is_quantity, cells))


def _rows(data: bytes, separator: str, source: str, comments: list[Row]) -> Iterator[Row]:
    """Yield the rows with their line numbers. Comment lines are appended to `comments`."""
    line = 0
    between_rows = True

    def lines() -> Iterator[str]:
        nonlocal line, between_rows
        for text in io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n"):
            line += 1
            if len(text) > MAX_COLUMNS:
                check_table_size(line, text.count(separator) + 1, source)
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
        if line == first and "field limit" in str(error):
            raise InputError(
                f"{source}, line {line}: a cell is longer than the limit of "
                f"{csv.field_size_limit():,} characters. Remove its column, or shorten it."
            ) from None
        raise InputError(
            f"{source}, line {first}: a quotation mark is not closed ({error}). Close or remove it."
        ) from None


def _is_comment(text: str, separator: str) -> bool:
    """Whether the line is a comment. One that starts with #N/A, #3 or "# of servers" is not."""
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
