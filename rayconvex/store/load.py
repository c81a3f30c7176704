"""Stored results as a tidy DataFrame."""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rayconvex.errors import InputError
from rayconvex.store.estimates import SCHEMA
from rayconvex.store.folder import Location
from rayconvex.store.reader import Results
from rayconvex.store.record import COMMON_SETTINGS, StudyRecord, in_sweep_order, swept_settings
from rayconvex.store.records import collector_paused
from rayconvex.store.stored_files import DamagedFile
from rayconvex.validation import suggestion

_NESTED = ("witness_points", "witness_contrasts")
_WITNESS_NUMBERS = ("witness_excess", "witness_low", "witness_high")
#: The columns that come from a study's latest answer, and so are filled only in its last row.
_OF_THE_ANSWER = {"witness": pa.string(), "bound": pa.float64(), "share": pa.float64()}
_OF_THE_ANSWER |= dict.fromkeys(_WITNESS_NUMBERS, pa.float64())
_OF_A_SEARCH = ("calls", "bound", "share", *_NESTED, *_WITNESS_NUMBERS)
_OF_A_ROW = (*SCHEMA.names, "witness", *_OF_A_SEARCH)


def load(
    folder: Location,
    where: dict[str, Any] | None = None,
    *,
    columns: Sequence[str] | None = None,
    last: bool = False,
    **equal: Any,
) -> pd.DataFrame:
    """Read stored results as a table, with a row for each study and iteration.

    The settings that differ between the folder's studies are added as columns. It works while a
    run is still writing. A damaged file is named in a warning and left out.

    Args:
        folder: The `output` of a run, a search or a check: a path, or a URL such as `s3://...`.
        where: Keeps the rows whose setting or column equals a value, or is in a list or range,
            as in `{"problem.bases": [1, 2]}`. A `study` may be given by the start of its id.
        columns: The columns to return. They may name any setting, `experiment` and `status`.
        last: Keeps only each study's last row, before any filter on rows.
        **equal: More filters like those of `where`, for keys without a dot.

    Returns:
        A pandas DataFrame, in the order of the swept settings. docs/format.md lists its columns.

    Raises:
        InputError: The folder holds no results, or a filter or column is unknown.

    Example:
        >>> import tempfile
        >>> import rayconvex as rc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = rc.run({"iterations": 3}, sweep={"seed": [0, 1]}, output=folder)
        ...     rc.load(folder, last=True, columns=["seed", "iteration"])
           seed  iteration
        0     0          3
        1     1          3
    """
    results = Results(folder)
    results.warn_of_foreign_files()
    with collector_paused():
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
    settings = chain.from_iterable(dict.fromkeys(tuple(record.settings) for record in records))
    known = [*dict.fromkeys([*_OF_A_ROW, "experiment", "status", "sampling_seed", *settings])]
    if columns is None:
        columns = _usual_columns(records)
    columns = [columns] if isinstance(columns, str) else list(columns)
    for name in (*wanted, *columns):
        if name not in known:
            raise InputError(
                f"{name!r} is no column or setting here.{suggestion(name, known)} "
                f"Use: {', '.join(known)}."
            )

    if "study" in wanted:
        wanted["study"] = _whole_ids(wanted["study"], records)
    by_row = {
        key: wanted.pop(key)
        for key in list(wanted)
        if key in _OF_A_ROW and key not in ("study", *COMMON_SETTINGS)
    }
    for key, values in wanted.items():
        records = [record for record in records if _matches(record, key, values)]
    chosen = in_sweep_order(records)

    if nested := [name for name in _NESTED if name in by_row]:
        raise InputError(f"{nested[0]} holds lists. Filter by another column.")
    needed = {"study", "iteration", "witness", *columns, *by_row}
    table = results.estimates(chosen, [name for name in SCHEMA.names if name in needed], last)
    table = _with_answers(table, chosen, needed)
    for key, values in by_row.items():
        try:
            table = table.filter(pc.is_in(table[key], pa.array(values, table[key].type)))
        except pa.ArrowException:
            raise InputError(f"Filter {key} by values of type {table[key].type}.") from None

    frame: pd.DataFrame = table.to_pandas()
    ids = [record.id for record in chosen]
    if nested := [name for name in _NESTED if name in columns]:
        # As tuples, so that pandas can still compare and group whole rows.
        arrays = {record.id: _witness_arrays(results, record) for record in chosen}
        rows = list(zip(frame["study"], frame["witness"].notna(), strict=True))
        for name in nested:
            values = [arrays[study][name] if is_last else None for study, is_last in rows]
            frame[name] = pd.Series(values, dtype=object)
    for name in columns:
        if name not in _OF_A_ROW:
            cells = pd.Series([_cell(record, name) for record in chosen], index=ids)
            frame[name] = frame["study"].map(cells)
    return frame[columns]


def _usual_columns(records: Sequence[StudyRecord]) -> list[str]:
    searched = _OF_A_SEARCH if any(record.kind == "search" for record in records) else ()
    labelled = ["experiment"] if any(record.experiments for record in records) else []
    names = [*SCHEMA.names, "witness", *searched, *labelled, *swept_settings(records)]
    return [*dict.fromkeys(names)]


def _with_answers(table: Any, records: Sequence[StudyRecord], needed: set[str]) -> Any:
    """Add those of the `needed` columns that come from the records."""
    places = pc.index_in(table["study"], pa.array([r.id for r in records], pa.string()))

    def spread(values: list[Any], kind: Any) -> Any:
        return pc.take(pa.array(values, kind), places)

    owners = places.to_numpy()
    is_last = pa.array(owners != np.append(owners[1:], -1))
    for name, kind in _OF_THE_ANSWER.items():
        if name in needed:
            values = spread([_of_the_answer(record, name) for record in records], kind)
            table = table.append_column(name, pc.if_else(is_last, values, None))
    if "calls" in needed:
        searches = spread([record.kind == "search" for record in records], pa.bool_())
        table = table.append_column("calls", pc.if_else(searches, table["iteration"], None))
    return table


def _of_the_answer(record: StudyRecord, column: str) -> Any:
    if record.result is None or not column.startswith("witness"):
        return record.result and getattr(record.result, column)
    witness = record.result.witness
    return witness and getattr(witness, column.partition("_")[2] or "text")


def _witness_arrays(results: Results, record: StudyRecord) -> dict[str, Any]:
    """The points and contrasts of a study's witness, as nested tuples."""
    arrays: Any = None, None
    if record.result and (witness := record.result.witness):
        arrays = witness.coordinates, witness.coefficients
        if not witness.coordinates:  # Earlier releases stored only the points' rows.
            with suppress(DamagedFile):
                survey = results.survey(record)
                points = survey.points if survey else results.points(record)
                assert points is not None
                contrast = np.array([1, *np.negative(witness.weights)])
                arrays = (
                    tuple(map(tuple, points[[witness.point, *witness.others]].tolist())),
                    (tuple((record.result.question.shape.sign * contrast).tolist()),),
                )
    return dict(zip(_NESTED, arrays, strict=True))


def _whole_ids(choices: list[Any], records: Sequence[StudyRecord]) -> list[Any]:
    """The ids of the studies, each of which may be given by its first characters."""
    ids = {record.id for record in records}
    found = []
    for choice in choices:
        if not isinstance(choice, str):
            raise InputError(f"study is {choice!r}. Give the id, or its start, in quotes.")
        fitting = [choice] if choice in ids else sorted(i for i in ids if i.startswith(choice))
        if len(fitting) > 1:
            raise InputError(
                f"{len(fitting)} studies have an id that starts with {choice!r}, such as "
                f"{fitting[0]} and {fitting[1]}. Give more of it."
            )
        found += fitting
    return found


def _choices(value: Any) -> list[Any]:
    """The values that a filter admits."""
    return list(value) if pd.api.types.is_list_like(value) else [value]


def _cell(record: StudyRecord, key: str) -> Any:
    """A study's value in a column. Lists become JSON text, so that they can be grouped by."""
    if key == "experiment":
        return ",".join(record.experiments) or None
    value = {"study": record.id, "status": record.status}.get(key, record.setting(key))
    return json.dumps(value) if isinstance(value, list | dict) else value


def _matches(record: StudyRecord, key: str, choices: list[Any]) -> bool:
    if key == "experiment" and any(name in choices for name in record.experiments):
        return True
    setting = record.settings.get(key)
    if isinstance(setting, list) and setting in [choices, *choices]:
        return True
    return _cell(record, key) in choices
