"""Google Benchmark, as CSV, as JSON or as it prints.

A name such as `BM_Pack/64/threads:2` holds the family and the arguments. Each repetition has a
row, and after them come rows whose names end in `_mean`, `_median`, `_stddev`, `_cv` or the
name of a statistic that the user defined.
"""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rayconvex.ingest.cells import Cell, as_text, is_number
from rayconvex.ingest.column import Column, Role
from rayconvex.ingest.formats.grid import from_records
from rayconvex.ingest.layouts.failed_runs import skip_failed_runs
from rayconvex.ingest.table import DataTable

_AGGREGATE = re.compile(r"(.*)_(mean|median|stddev|cv|BigO|RMS)")
_AFTER_NUMBER = re.compile(r"(.*/repeats:\d+(?:/threads:\d+)?)_(\w+)")
#: Parts of a name that say how it was timed, and not what.
_TIMING = re.compile(r"(repeats|iterations|min_time|min_warmup_time):.*|(real|manual|process)_time")
_METADATA = re.compile(
    r"name|run_(name|type)|.*_index|repetitions|threads|iterations|time_unit|aggregate_.*|label"
    r"|error_.*|skip.*|.*_coefficient|big_o|rms"
)
_SPELLED = ("name", "iterations", "real_time", "cpu_time", "time_unit")


def read(table: DataTable) -> DataTable | None:
    if not all(map(table.column, ["name", "real_time", "cpu_time"])):
        return None
    own = {table.column(name): name for name in _SPELLED}
    table = table.with_columns(replace(c, name=own.get(c, c.name)) for c in table.columns)
    table = skip_failed_runs(table)
    names = _split_names(table.find("name"))
    statistics = _statistics(table, names)
    summed = statistics != ""
    if not summed.all():
        table = table.skip_rows(summed, "aggregates")
    else:
        table = table.skip_rows(~np.isin(statistics, ["mean", "stddev"]), "other_aggregates")
    columns = [_marked(column, table) for column in table.columns]
    if summed.all():
        columns = _only_aggregates(table, columns, _statistics(table, names))
    name = table.find("name")
    parts = [(0, _parts(benchmark)) for benchmark, _ in names]
    for part in from_records(parts, table.source).columns:
        if (part := part.take(name.codes)).kind != "nothing":
            role: Role = "group" if part.name == "benchmark" else "input"
            columns = [c for c in columns if c.name != part.name]
            columns.append(replace(part, position=name.position, role=role))
    return table.with_columns(columns)


def _split_names(name: Column) -> list[tuple[str, str]]:
    """Each distinct name as a benchmark and a statistic, which is empty for a repetition.

    A user's own statistic may have any name, but stands beside its benchmark's `_mean`.
    """
    texts = [as_text(cell) for cell in name.cells]
    repeated = {text.removesuffix("_mean") for text in texts if text.endswith("_mean")}

    def split(text: str) -> tuple[str, str]:
        if text in repeated:
            return text, ""
        start = text.rfind("/") + 1
        for place in range(min(len(text), start + 200) - 1, start, -1):
            if text[place] == "_" and text[:place] in repeated:
                return text[:place], text[place + 1 :]
        match = _AGGREGATE.fullmatch(text) or _AFTER_NUMBER.fullmatch(text)
        return (match[1], match[2]) if match else (text, "")

    return [split(text) for text in texts]


def _statistics(table: DataTable, names: list[tuple[str, str]]) -> NDArray[np.str_]:
    """Which statistic each row is; empty for a repetition."""
    if stated := table.column("aggregate_name"):
        return np.array([stated.text(row) for row in range(len(table))])
    if table.column("run_type"):
        return np.full(len(table), "")
    return np.array([statistic for _, statistic in names])[table.find("name").codes]


def _marked(column: Column, table: DataTable) -> Column:
    """The column with its role, and with each row's unit if those differ."""
    unit = table.column("time_unit")
    if column.name in ("real_time", "cpu_time") and unit and unit.levels > 1:
        cells = (f"{column.text(row)} {unit.text(row)}" for row in range(len(table)))
        column = Column.of(column.name, column.position, cells)
    if column.name == "real_time":
        return column.with_role("response")
    return column.with_role("metadata" if _METADATA.fullmatch(column.name) else "output")


def _only_aggregates(
    table: DataTable, columns: list[Column], statistics: NDArray[np.str_]
) -> list[Column]:
    """With no repetitions to read, the means and deviations are summaries of `iterations` each."""
    kept = [column for column in columns if column.role != "metadata"]
    if count := table.column("iterations"):
        kept.append(replace(count, name="repetitions", role="metadata"))
    return [*kept, Column.of("statistic", 1, statistics.tolist())]


def _parts(name: str) -> dict[str, Cell]:
    """The family and the arguments in a benchmark's name."""
    family, *parts = name.split("/")
    named: dict[str, Cell] = {}
    bare = 0
    for part in parts:
        key, _, value = part.rpartition(":")
        if _TIMING.fullmatch(part):
            continue
        if not is_number(value):
            family += f"/{part}"
        else:
            bare += not key
            named[key or f"arg{bare if bare > 1 else ''}"] = value
    return {"benchmark": family, **named}
