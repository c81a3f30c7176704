"""Read what Google Benchmark prints into the columns of its CSV export."""

import re

from rayconvex.ingest.cells import Cell
from rayconvex.ingest.formats.grid import from_records
from rayconvex.ingest.table import DataTable

_FAILED = re.compile(r"(\S.*?) +(ERROR OCCURRED|SKIPPED): ")
_PRINTED = re.compile(r"(\S.*?) +([\d.e+-]+) ?(\w+|%) +([\d.e+-]+) ?(\w+|%)(?: +(\d+)(?: .*)?)? *")


def read_console(data: bytes, source: str) -> DataTable | None:
    """A row for each printed result. None if the text lacks Google Benchmark's header."""
    if not re.search(rb"(?m)^Benchmark +Time +CPU +Iterations", data[:10_000]):
        return None
    records: list[tuple[int, dict[str, Cell]]] = []
    for line, text in enumerate(data.decode(errors="replace").split("\n"), 1):
        if failed := _FAILED.match(text[:300]):
            records.append((line, {"name": failed[1], "error_message": failed[2]}))
        elif found := _PRINTED.fullmatch(text[:300]):
            cells = {"name": found[1], "iterations": found[6] or "", "real_time": found[2]}
            records.append((line, {**cells, "cpu_time": found[4], "time_unit": found[3]}))
    return from_records(records, source)
