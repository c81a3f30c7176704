"""Turn studies' rows into the Arrow table that is stored in `estimates/`."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import pyarrow as pa

from rayconvex.store.buffers import arrow_schema, integers, reals, texts
from rayconvex.store.record import COMMON_SETTINGS, StudyRecord
from rayconvex.store.schema import ESTIMATE_COLUMNS
from rayconvex.store.steps import StudyRow

SCHEMA = arrow_schema(ESTIMATE_COLUMNS)
_OF_THE_STUDY = [name for name in COMMON_SETTINGS if name != "samples"]
_OF_THE_ROW = ("iteration", "verdict", "assumes")
_OF_THE_ESTIMATE = [
    name for name in ESTIMATE_COLUMNS if name not in ("study", *_OF_THE_STUDY, *_OF_THE_ROW)
]


def rows_table(studies: Sequence[tuple[StudyRecord, Sequence[StudyRow]]]) -> Any:
    """The Arrow table of each study's rows in turn."""
    counts = [len(rows) for _, rows in studies]
    rows = [row for _, some in studies for row in some]
    columns = {"study": texts([record.id for record, _ in studies], counts)}
    for name in _OF_THE_STUDY:
        columns[name] = _column(name, [record.settings[name] for record, _ in studies], counts)
    for name in _OF_THE_ROW:
        columns[name] = _column(name, list(map(attrgetter(name), rows)))

    fields = attrgetter(*_OF_THE_ESTIMATE)
    estimates = (fields(row.estimate) if row.estimate else _without_estimate(row) for row in rows)
    for name, values in zip(_OF_THE_ESTIMATE, zip(*estimates, strict=True), strict=True):
        lines = ["\n".join(warnings) for warnings in values] if name == "warnings" else values
        columns[name] = _column(name, lines)
    return pa.Table.from_arrays([columns[name] for name in ESTIMATE_COLUMNS], schema=SCHEMA)


def _without_estimate(row: StudyRow) -> list[Any]:
    known = {"replications": row.replications or row.iteration, "warnings": ()}
    return [known.get(name) for name in _OF_THE_ESTIMATE]


def _column(name: str, values: Sequence[Any], repeats: list[int] | int = 1) -> Any:
    kind = ESTIMATE_COLUMNS[name]
    if kind == "text":
        return texts(values, repeats)
    if kind == "real":
        return reals(np.repeat(np.array(values, float), repeats))
    present = None
    if None in values:
        present = np.repeat([value is not None for value in values], repeats)
        values = [value or 0 for value in values]
    return integers(np.repeat(np.array(values, np.int64), repeats), present)
