"""Read one sheet of an Excel or OpenDocument workbook."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, is_number
from rayconvex.ingest.formats.behaviorspace_sheet import read_spreadsheet
from rayconvex.ingest.formats.grid import assemble, gather
from rayconvex.ingest.formats.header import TOP_ROWS, find_header
from rayconvex.ingest.formats.quoted_lines import holds_whole_lines, whole_lines
from rayconvex.ingest.formats.stray_cells import without_strays
from rayconvex.ingest.formats.text import read_text
from rayconvex.ingest.limits import MAX_WORKBOOK_BYTES, check_bytes, check_table_size
from rayconvex.ingest.spelling import clean, folded
from rayconvex.ingest.table import DataTable, Row
from rayconvex.phrases import listed


def read_workbook(data: bytes, source: str, sheet: str | None) -> DataTable:
    """Read the named sheet, or else the only one that holds a table of numbers."""
    check_bytes(len(data), MAX_WORKBOOK_BYTES, source)
    data, strays = without_strays(data, source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name = _only_table(book, source) if sheet is None else _named(book, sheet, source)
        if len(book.sheet_names) > 1:
            source = f"{source}, sheet {clean(name)}"
        rows = list(_rows(book, name, source))
    except CalamineError as error:
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    top = rows[:TOP_ROWS]
    if holds_whole_lines(top):
        table = read_text(whole_lines(rows), source)
    elif laid_out := read_spreadsheet(top, rows, source, "row"):
        table = laid_out
    else:
        header = find_header(top)
        body = gather((row for row in rows if not header or row[0] > header[0]), source)
        table = assemble(top, header, body, source, "row")
    return replace(table, notices=(*strays, *table.notices))


def _named(book: CalamineWorkbook, sheet: str, source: str) -> str:
    for name in sorted(book.sheet_names, key=lambda name: name != sheet):
        if folded(name) == folded(sheet):
            return name
    names = listed([clean(name) for name in book.sheet_names], 30)
    raise InputError(f"{source} has no sheet {sheet!r}. Use one of: {names}.")


def _only_table(book: CalamineWorkbook, source: str) -> str:
    """The one visible sheet with three rows of numbers, which is the least that can be tested."""
    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ] or book.sheet_names
    if len(visible) == 1:
        return visible[0]
    tables = [
        name
        for name in visible
        if sum(any(map(is_number, row)) for _, row in islice(_rows(book, name, source), TOP_ROWS))
        >= 3
    ]
    if len(tables) != 1:
        raise InputError(
            f"It is not clear which sheet of {source} holds the data. Choose one with --sheet: "
            f"{listed([clean(name) for name in tables or visible], 30)}."
        )
    return tables[0]


def _rows(book: CalamineWorkbook, name: str, source: str) -> Iterator[Row]:
    sheet = book.get_sheet_by_name(name)
    if sheet.end is not None:
        check_table_size(sheet.end[0] + 1, sheet.end[1] + 1, source)
        empty = 0
        for line, cells in enumerate(sheet.to_python(skip_empty_area=False), 1):
            empty = empty + 1 if cells.count("") == len(cells) else 0
            if empty < TOP_ROWS:  # A longer gap says nothing more.
                yield line, [_cell(value) for value in cells]


def _cell(value: object) -> Cell:
    """The value as a cell. Dates and truth values become text, so that they are never numbers."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value)
