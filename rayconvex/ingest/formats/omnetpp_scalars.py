"""Read an OMNeT++ `.sca` file into the columns of its CSV-R export, a row for each fact."""

import re

from rayconvex.ingest.cells import Cell
from rayconvex.ingest.formats.grid import from_records
from rayconvex.ingest.table import DataTable

_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|((?:\\.|\S)+)')
#: The kinds of entry that have a mean.
STATISTICS = ("statistic", "histogram")


def read_scalar_file(data: bytes, source: str) -> DataTable | None:
    """A row for each attribute, variable and result. None if it is no .sca file."""
    if not re.match(rb"version [23]\s+run ", data):
        return None
    records: list[tuple[int, dict[str, Cell]]] = []
    run, statistic, in_results = "", ["", ""], False
    for line, text in enumerate(data.decode(errors="replace").split("\n"), 1):
        kind, *words = _words(text[:10_000]) or [""]
        fact: dict[str, Cell] = {}
        if kind == "run" and words:
            run, in_results = words[0], False
        elif kind in ("attr", "itervar") and len(words) == 2 and not in_results:
            fact = {"type": kind.replace("attr", "runattr"), "attrname": words[0]}
            fact["attrvalue"] = words[1]
        elif kind == "scalar" and len(words) == 3:
            fact = {"type": kind, "module": words[0], "name": words[1], "value": words[2]}
        elif kind in STATISTICS and len(words) == 2:
            statistic = words
        elif kind == "field" and words[:1] == ["mean"]:
            fact = {"type": "statistic", "module": statistic[0], "name": statistic[1]}
            fact["mean"] = words[-1]
        in_results = in_results or kind in ("scalar", "par", *STATISTICS)
        if fact:
            records.append((line, {"run": run, "module": "", "name": "", "value": "", **fact}))
    return from_records(records, source)


def _words(line: str) -> list[str]:
    """Split a line into words. A word may be quoted, and a backslash escapes a character."""
    words = (quoted or bare for quoted, bare in _WORD.findall(line))
    return [re.sub(r"\\(.)", r"\1", word) if "\\" in word else word for word in words]
