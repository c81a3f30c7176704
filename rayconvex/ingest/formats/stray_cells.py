"""Remove stray cells from an .xlsx file before it is opened.

The library that reads workbooks makes room for every cell between the first and the last that hold
something, so one keystroke in row 1,048,576 can ask for more memory than there is.
"""

import io
import re
import zipfile
import zlib
from itertools import pairwise

from rayconvex.errors import InputError
from rayconvex.ingest.limits import MAX_CELLS, MAX_SHEET_BYTES, check_bytes
from rayconvex.notices import Notice

_FILLED_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"[^<>]{0,200}(?<!/)>(?!</c>)(?:(?!<c ).)*?</c>', re.S
)
#: At most this many cells, at least this many rows or columns past all others, are strays.
_FEW, _FAR_ROWS, _FAR_COLUMNS = 10, 10_000, 1_000
#: In a longer sheet the search would cost more than an empty area could.
_SEARCHED_BYTES = 20_000_000


def without_strays(data: bytes, source: str) -> tuple[bytes, list[Notice]]:
    """The workbook less any lone cells far from the rest, and a warning that names them."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            parts = book.infolist()
            check_bytes(sum(p.file_size for p in parts), MAX_SHEET_BYTES, f"Unpacked, {source}")
            mended: dict[str, bytes] = {}
            strays: list[str] = []
            for part in parts:
                if part.filename.startswith("xl/worksheets/") and part.filename.endswith(".xml"):
                    with book.open(part) as file:
                        sheet = file.read(_SEARCHED_BYTES)
                    if part.file_size > _SEARCHED_BYTES:
                        _check_declared_area(sheet, source)
                    elif found := _strays(sheet, source):
                        strays += [(cell[1] + cell[2]).decode() for cell in found]
                        for cell in found:
                            sheet = sheet.replace(cell[0], b"")
                        mended[part.filename] = sheet
            if not mended:
                return data, []
            with zipfile.ZipFile(copy := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, True, 1) as new:
                for part in parts:
                    new.writestr(part.filename, mended.get(part.filename) or book.read(part))
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError):
        return data, []  # It is another kind of workbook, or its reader will say what is wrong.
    return copy.getvalue(), [Notice("stray_cells", cells=strays)]


def _strays(sheet: bytes, source: str) -> list[re.Match[bytes]]:
    cells = list(_FILLED_CELL.finditer(sheet))
    if not cells:
        return []
    rows, columns = [int(cell[2]) for cell in cells], [_column_number(cell[1]) for cell in cells]
    last_row, last_column = _last_near(rows, _FAR_ROWS), _last_near(columns, _FAR_COLUMNS)
    _check_area(last_row, last_column, source)
    places = zip(cells, rows, columns, strict=True)
    return [cell for cell, row, column in places if row > last_row or column > last_column]


def _last_near(places: list[int], far: int) -> int:
    """The last row or column before a gap of `far` that only a few cells lie beyond."""
    last = sorted(places)[-_FEW - 1 :]
    return next((a for a, b in pairwise(last) if b - a >= far), last[-1])


def _check_declared_area(sheet: bytes, source: str) -> None:
    if area := re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', sheet[:5_000]):
        _check_area(int(area[2]), _column_number(area[1]), source)


def _check_area(rows: int, columns: int, source: str) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"A sheet of {source} reaches to row {rows:,} and column {columns:,}; the limit is "
            f"{MAX_CELLS:,} cells. Delete the rows and columns outside the table, or save as CSV."
        )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
