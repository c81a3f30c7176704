"""Cells with units, such as `10MB`, `4.12 ms`, `95%` or `$5`. A column may change its prefix."""

import math
import re
from collections import Counter
from itertools import islice

import numpy as np

from rayconvex.ingest.cells import Cell, as_text, is_missing, number, split_unit
from rayconvex.ingest.column import Column, Units
from rayconvex.ingest.table import DataTable

_POWERS = {
    "p": -4,
    "n": -3,
    "u": -2,
    "µ": -2,
    "μ": -2,
    "m": -1,
    "k": 1,
    "K": 1,
    "M": 2,
    "G": 3,
    "T": 4,
}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "msec": 1e-3, "usec": 1e-6, "nsec": 1e-9}
_SECONDS |= {"m": 60, "min": 60, "minute": 60, "h": 3_600, "hr": 3_600, "hour": 3_600}
_SECONDS |= {"d": 86_400, "day": 86_400, "week": 604_800}
_BYTES = re.compile(r"(B|b|[Bb]yte)(/s)?")
#: As the shell's `time` prints it.
_MINUTES = re.compile(r"(\d{1,6})m ?(\d{1,2}(?:\.\d+)?)s")


def read_units(table: DataTable, kilo: int | None) -> DataTable:
    """Let each column of quantities be read as numbers, in its commonest unit.

    `kilo` says whether 1 kB is 1000 or 1024 bytes. Without it, the numbers decide.
    """
    columns = [_with_units(column, kilo) for column in table.columns]
    return table.with_columns(columns) if any(column.units for column in columns) else table


def _with_units(column: Column, kilo: int | None) -> Column:
    texts = [text for text in islice(column.texts(), 50) if text]
    if not any(math.isnan(number(text)) for text in texts):
        return column
    sample = [_split(text) for text in texts if not is_missing(text)]
    if sum(bool(parts and parts[1]) for parts in sample) < min(2, len(sample) or 1):
        return column
    if sum(parts is None for parts in sample) * 2 > len(sample):
        return column
    cells = [_split(as_text(cell)) for cell in column.cells]
    rows: Counter[str] = Counter()
    for parts, count in zip(cells, np.bincount(column.codes).tolist(), strict=False):
        if parts and count and (parts[1] or number(parts[0]) != 0):  # Zero needs no unit.
            rows[parts[1]] += count
    bases: Counter[str] = Counter()
    for unit, count in sorted(rows.items()):
        bases.update(dict.fromkeys(_readings(unit, 1000), count))
    if not bases:
        return column
    base = max(bases, key=lambda name: (bases[name], name in rows))
    units = [unit for unit in sorted(rows) if base in _readings(unit, 1000)]
    # Bare m, as in 500m beside 1 and 2, is milli to some and mega to others.
    if units == [""] or (not base and "m" in units and "k" not in units):
        return column
    doubtful = _doubtful_kilo(base, units, cells)
    factor = {
        unit: _readings(unit, (doubtful and (kilo or doubtful)) or 1000)[base] for unit in units
    }
    main = max(units, key=lambda unit: (bool(base) or not unit, rows[unit], -factor[unit]))
    numerals: list[Cell] = []
    factors = np.ones(len(cells))
    for code, (cell, parts) in enumerate(zip(column.cells, cells, strict=True)):
        if parts and parts[1] in factor:
            factors[code] = factor[parts[1]] / factor[main]
        readable = parts and (parts[1] in factor or number(parts[0]) == 0)
        numerals.append(parts[0] if parts and readable else cell if is_missing(cell) else "?")
    return column.with_units(Units(main, numerals, factors, doubtful and (kilo or doubtful)))


def _split(text: str) -> tuple[str, str] | None:
    if match := _MINUTES.fullmatch(text.strip()):
        return f"{int(match[1]) * 60 + float(match[2]):.15g}", "s"
    return split_unit(text)


def _readings(unit: str, kilo: int) -> dict[str, float]:
    """Each unit that this one could be a multiple of, and the factor."""
    unit = unit[:-1] if re.fullmatch(r"[A-Za-z]{3,}s", unit) and unit[-2] != "p" else unit
    readings = {unit: 1.0}
    if unit in _SECONDS:
        readings["s"] = _SECONDS[unit]
    if unit[-1:].isdigit() or unit[-1:] in ("²", "³"):  # A prefix would be squared or cubed.
        return readings
    prefix, base = unit[:1], unit[1:]
    if prefix in ("K", "M", "G", "T") and base.startswith("i"):
        readings[base[1:]] = 1024.0 ** _POWERS[prefix]
    elif prefix.upper() in ("K", "M", "G", "T") and (not base or _BYTES.fullmatch(base)):
        readings[base] = float(kilo) ** _POWERS[prefix.upper()]
    elif prefix in _POWERS and base:
        readings[base] = 1000.0 ** _POWERS[prefix]
    elif prefix == "c" and base:
        readings[base] = 0.01
    return readings


def _doubtful_kilo(base: str, units: list[str], cells: list[tuple[str, str] | None]) -> int | None:
    """The likelier meaning of k in a column that mixes prefixes of bytes; else None."""
    ratios = {_readings(unit, 1024)[base] / _readings(unit, 1000)[base] for unit in units}
    if len(ratios) < 2:
        return None
    largest = max(units, key=lambda unit: _readings(unit, 1000)[base])
    smaller = [number(parts[0]) for parts in cells if parts and parts[1] != largest]
    powers_of_two = all(size % 64 == 0 or size in (1, 2, 4, 8, 16, 32) for size in smaller)
    if powers_of_two and any(size >= 16 for size in smaller):
        return 1024
    return 1000 if base else None
