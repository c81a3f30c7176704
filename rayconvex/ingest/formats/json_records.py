"""Read JSON Lines, or a JSON document that holds a list of objects.

Nested keys take dotted names, as in `config.seed`, and the items of a list take numbers.
"""

import json
import math
import re
from typing import Any

from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell
from rayconvex.ingest.formats.grid import from_records
from rayconvex.ingest.limits import MAX_JSON_BYTES, check_bytes
from rayconvex.ingest.table import DataTable

#: Comments, or the fence of a block that was copied from Markdown.
_PREAMBLE = re.compile(rb"(?:(?://|#|```).*\n){1,100}")
_START = re.compile(rb'\s*(\[\s*)?\{\s*"')


def read_json(data: bytes, source: str) -> DataTable | None:
    """A row for each object. None if the text is not JSON."""
    preamble = _PREAMBLE.match(data)
    start = preamble.end() if preamble else 0
    if not _START.match(data, start):
        return None
    check_bytes(len(data), MAX_JSON_BYTES, source)
    # Empty lines stand in for the preamble, so that errors name the right line.
    text = "\n" * data.count(b"\n", 0, start) + data[start:].decode(errors="replace")
    text = text.rstrip().removesuffix("```")
    try:
        try:
            document = _parsed(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise _refusal(source, error.lineno, error.msg) from None
            return _read_lines(text, source)
        records = [(place, _flat(item)) for place, item in enumerate(_records(document), 1)]
        return from_records(records, source, "record")
    except RecursionError:
        raise InputError(f"{source} is nested too deeply. Write one flat object a line.") from None


def _parsed(text: str) -> Any:
    # As text, a seed of 20 digits keeps them all.
    return json.loads(text, parse_int=str)


def _read_lines(text: str, source: str) -> DataTable:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    records: list[tuple[int, dict[str, Cell]]] = []
    for number, line in lines:
        try:
            item = _parsed(line)
        except json.JSONDecodeError as error:
            if number != lines[-1][0] or not records:
                raise _refusal(source, number, error.msg) from None
            return from_records(records, source).with_notice("last_line_cut", line=number)
        if not isinstance(item, dict):
            raise _refusal(source, number, "Expecting an object")
        records.append((number, _flat(item)))
    return from_records(records, source)


def _refusal(source: str, line: int, fault: str) -> InputError:
    return InputError(
        f"{source}, line {line}: this is not JSON ({fault}). Write one whole object on each line."
    )


def _records(document: Any) -> list[Any]:
    """The document's longest list of objects; else its columns; else itself, as one run."""
    if isinstance(document, list):
        return document
    lists = [item for item in document.values() if isinstance(item, list) and item]
    if tables := [item for item in lists if isinstance(item[0], dict)]:
        # What stands beside the list, such as a run's settings, holds for each of its objects.
        shared = {key: item for key, item in document.items() if not isinstance(item, list)}
        shared.pop("context", None)  # The date and the machine, which would pass for inputs.
        longest = max(tables, key=len)
        return [{**shared, **item} if isinstance(item, dict) else item for item in longest]
    if len(lists) == len(document) and len(set(map(len, lists))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]
    return [document]


def _flat(item: Any, name: str = "", cells: dict[str, Cell] | None = None) -> dict[str, Cell]:
    """An object's cells by their dotted names."""
    cells = {} if cells is None else cells
    if isinstance(item, dict | list):
        for key, inner in item.items() if isinstance(item, dict) else enumerate(item, 1):
            _flat(inner, f"{name}.{key}" if name else str(key), cells)
    elif isinstance(item, float):
        cells[name] = "" if math.isnan(item) else item
    else:
        cells[name] = "" if item is None else str(item).lower() if type(item) is bool else item
    return cells
