"""Stored results as a tidy DataFrame."""

import json
import os
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rayconvex.errors import InputError
from rayconvex.store.estimates import SCHEMA
from rayconvex.store.reader import Results
from rayconvex.store.record import COMMON_SETTINGS, StudyRecord, in_sweep_order, swept_settings


def load(
    folder: str | os.PathLike[str],
    where: dict[str, Any] | None = None,
    *,
    columns: Sequence[str] | None = None,
    last: bool = False,
    **equal: Any,
) -> pd.DataFrame:
    """Return a row for each study and iteration, with the swept settings as columns.

    `where` and the keywords keep the rows whose setting or column equals a value, or is in a
    list or range: `load(folder, {"problem.bases": [1, 2]}, estimator="vanilla")`. Only the
    matching studies' files are read, and of those only the `columns` asked for, which may name
    any setting. `last` keeps each study's last row, before any filter on rows.
    """
    results = Results(folder)
    results.warn_of_foreign_files()
    return load_studies(results, results.studies(), {**(where or {}), **equal}, columns, last)


def load_studies(
    results: Results,
    records: Sequence[StudyRecord],
    where: dict[str, Any] | None = None,
    columns: Sequence[str] | None = None,
    last: bool = False,
) -> pd.DataFrame:
    """`load`, for records that are already read."""
    wanted = {key: _choices(value) for key, value in (where or {}).items()}
    settings = dict.fromkeys(key for record in records for key in record.settings)
    known = [*dict.fromkeys([*SCHEMA.names, "experiment", "status", *settings])]
    if columns is None:
        labelled = ["experiment"] * any(record.experiments for record in records)
        columns = [*dict.fromkeys([*SCHEMA.names, *labelled, *swept_settings(records)])]
    columns = [columns] if isinstance(columns, str) else list(columns)
    for name in (*wanted, *columns):
        if name not in known:
            raise InputError(f"{name!r} is no column or setting here. Use: {', '.join(known)}.")

    by_row = {
        key: wanted.pop(key)
        for key in list(wanted)
        if key in SCHEMA.names and key not in ("study", *COMMON_SETTINGS)
    }
    chosen = [r for r in records if all(_matches(r, key, wanted[key]) for key in wanted)]
    chosen = in_sweep_order(chosen)

    def select(table: Any) -> Any:
        if last:
            table = table.slice(max(len(table) - 1, 0))
        for key, values in by_row.items():
            try:
                table = table.filter(pc.is_in(table[key], pa.array(values, table[key].type)))
            except pa.ArrowException:
                raise InputError(f"Filter {key} by values of type {table[key].type}.") from None
        return table

    stored = [name for name in SCHEMA.names if name in {"study", *columns, *by_row}]
    frame: pd.DataFrame = results.estimates(chosen, stored, select).to_pandas()
    ids = [record.id for record in chosen]
    for name in columns:
        if name not in SCHEMA.names:
            values = pd.Series([_cell(record, name) for record in chosen], index=ids)
            frame[name] = frame["study"].map(values)
    return frame[columns]


def _choices(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def _cell(record: StudyRecord, key: str) -> Any:
    """A study's value in a column. Lists become JSON text, so that they can be grouped by."""
    if key == "experiment":
        return ",".join(record.experiments) or None
    value = {"study": record.id, "status": record.status}.get(key, record.settings.get(key))
    return json.dumps(value) if isinstance(value, list | dict) else value


def _matches(record: StudyRecord, key: str, choices: list[Any]) -> bool:
    if key == "experiment" and any(name in choices for name in record.experiments):
        return True
    setting = record.settings.get(key)
    if isinstance(setting, list) and setting in [choices, *choices]:
        return True
    return _cell(record, key) in choices
