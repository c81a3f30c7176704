"""Convert a folder of format 1. Nothing else in the store knows that format.

Format 1 kept the file `estimates/ID.parquet` for each study, and its design, observations and
means beside its study.json. A study's record changes only when all its content stands in the
present format, and its old files go last, so a conversion can be killed anywhere.
"""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.store import layout
from rayconvex.store.buffers import as_numbers, texts, whole
from rayconvex.store.contents import Contents
from rayconvex.store.folder import Folder, Value
from rayconvex.store.point_tables import Means
from rayconvex.store.record import StudyRecord
from rayconvex.store.segment import FORMAT_KEY, Segment, encode, open_parquet
from rayconvex.store.steps import Cells
from rayconvex.store.stored_files import DamagedFile, delete_file, list_files, write_file
from rayconvex.store.table import MOST_ROWS

OnDamage = Callable[[DamagedFile], None]

_OWN_FILE = re.compile(r"(points|means|observations-(0|[1-9][0-9]*))\.parquet")
#: The columns that its rows lack, with the value that they get.
_ADDED_COLUMNS = {"assumes": "normal", "log10_kind": "estimate"}


def is_present(contents: Contents, marker: dict[str, Any]) -> bool:
    """Whether anything in a folder, whose records are loaded, may still be of format 1."""
    records = contents.records.latest.values()
    return marker["format"] == 1 or "migrating" in marker or any(r.format == 1 for r in records)


def convert(contents: Contents, on_damage: OnDamage) -> None:
    """Convert all that is of format 1 in a folder whose records are loaded."""
    _convert_estimates(contents)
    records = list(contents.records.latest.values())
    convert_studies(contents, [record for record in records if record.format == 1], on_damage)
    _remove_own_files(contents.folder, records)


def convert_studies(
    contents: Contents, records: Iterable[StudyRecord], on_damage: OnDamage
) -> None:
    """Move these studies' own files into the tables, and store their new records."""
    group = _Conversion(contents)
    for record in records:
        group.add(record)
        if group.size >= MOST_ROWS:
            group.write(on_damage)
            group = _Conversion(contents)
    group.write(on_damage)


def own_files(folder: Folder, study: str) -> list[str]:
    """Those of a study's files that later formats do not have."""
    place = layout.study_folder(study)
    return [f"{place}/{name}" for name in list_files(folder, place) if _OWN_FILE.fullmatch(name)]


def _convert_estimates(contents: Contents) -> None:
    """Make a segment of each file of rows, under its old name.

    pandas and DuckDB take their columns from the first file, and pass over any others. That file
    is changed last, so that they see one schema at any moment.
    """
    folder, schema = contents.folder, contents.rows.schema
    for file_name in reversed(list_files(folder, layout.ESTIMATES)):
        study, name = file_name.removesuffix(".parquet"), f"{layout.ESTIMATES}/{file_name}"
        if not layout.STUDY_ID.fullmatch(study):
            continue
        try:
            with open_parquet(folder, name) as file:
                if int(file.metadata.metadata[FORMAT_KEY]) != 1:
                    continue
                table = file.read(use_threads=False).replace_schema_metadata()
                for column, value in _ADDED_COLUMNS.items():
                    table = table.append_column(column, texts([value], len(table)))
                if not table.schema.equals(schema) or {*table["study"].to_pylist()} - {study}:
                    raise ValueError("not this study's rows")
        except DamagedFile:
            continue  # The table will find it damaged too, and it is named then.
        segment = Segment(name, {study: len(table)} if len(table) else {})
        write_file(folder, name, encode(segment, table), durable=True)


def _remove_own_files(folder: Folder, records: Iterable[StudyRecord]) -> None:
    for record in records:
        for name in own_files(folder, record.id):
            delete_file(folder, name)


class _Conversion:
    """Studies that are converted together, so that they share segments."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._records: dict[str, StudyRecord] = {}
        self._points: dict[str, Floats] = {}
        self._cells: dict[str, list[Cells]] = {}
        self._means: dict[str, Means] = {}
        self._damages: list[DamagedFile] = []
        self.size = 0

    def add(self, record: StudyRecord) -> None:
        """Read a study's files. What they lack, its new record still counts on, as a loss."""
        folder, study = self._contents.folder, record.id
        files = own_files(folder, study)
        parts = (name for name in files if "/observations-" in name)
        read = (self._attempt(partial(_read_cells, folder, name)) for name in parts)
        cells = _united([piece for piece in read if piece is not None])
        points = None
        if record.replications or files:
            points = self._attempt(partial(_read_points, folder, study))
        if record.estimate and (means := self._attempt(partial(_read_means, folder, study))):
            self._means[study] = record.iteration, *means
        if not self._join(record.log, points, cells):
            record = record.changed(own_log=True)
            self._join(record.log, points, cells)

        logged = self._contents.cells.count(record.log)
        logged += sum(map(len, self._cells.get(record.log, ())))
        # A table that `check` stored may lack cells, but not all of them.
        size = 0 if "data" in record.settings or points is None else len(points)
        decided = record.result is not None and record.result.decided
        stopped = record.status == "finished" and record.settings.get("stop") == "verdict"
        self._records[study] = record.changed(
            format=layout.FORMAT,
            outputs=() if record.replications else None,
            settled=decided and stopped,
            estimated=self._last_iteration(record),
            logged=max(logged, size * record.replications, 1) if record.replications else 0,
            means_at=record.iteration if record.estimate else None,
        )
        self.size += len(cells) + 100

    def write(self, on_damage: OnDamage) -> None:
        contents = self._contents
        contents.write_logs(self._points, self._cells)
        contents.write_means(self._means)
        contents.records.write(self._records, with_files=self._records)
        contents.records.latest |= self._records
        for damage in self._damages:
            contents.was_damaged = True
            on_damage(damage)
        _remove_own_files(contents.folder, self._records.values())

    def _attempt(self, read: Callable[[], Value]) -> Value | None:
        try:
            return read()
        except DamagedFile as damage:
            self._damages.append(damage)
            return None

    def _join(self, log: str, points: Floats | None, cells: Cells) -> bool:
        """Add what the log lacks of a study's design and calls, unless the two disagree."""
        stored = self._contents.log(log)
        design = self._points.get(log, stored.points)
        if design is not None and points is not None and not np.array_equal(design, points):
            return False
        known = _united([*stored.cells, *self._cells.get(log, ())])
        _, ours, theirs = np.intersect1d(_keys(cells), _keys(known), True, return_indices=True)
        if not np.array_equal(cells.values[ours], known.values[theirs]):
            return False
        if design is None and points is not None:
            self._points[log] = points
        if len(ours) < len(cells):
            new = np.delete(np.arange(len(cells)), ours)
            self._cells.setdefault(log, []).append(_some(cells, new))
        return True

    def _last_iteration(self, record: StudyRecord) -> int:
        rows = self._contents.rows
        table, _ = rows.select(partial(rows.pieces, record.id), ["iteration"])
        iterations = sorted({*table["iteration"].to_pylist()})[: record.rows]
        return int(iterations[-1]) if iterations else 0


def _read_columns(folder: Folder, name: str, columns: Callable[[int], list[str]]) -> list[Any]:
    with open_parquet(folder, name) as file:
        table = file.read(use_threads=False)
        return [as_numbers(whole(table[column])) for column in columns(table.num_columns)]


def _read_points(folder: Folder, study: str) -> Floats:
    name = f"{layout.study_folder(study)}/points.parquet"
    return np.column_stack(_read_columns(folder, name, lambda n: [f"x{i}" for i in range(1, n)]))


def _read_means(folder: Folder, study: str) -> tuple[Floats, Floats]:
    name = f"{layout.study_folder(study)}/means.parquet"
    means, errors = _read_columns(folder, name, lambda _: ["mean", "std_error"])
    return means, errors


def _read_cells(folder: Folder, name: str) -> Cells:
    numbers, points, values = _read_columns(
        folder, name, lambda _: ["replication", "point", "value"]
    )
    return Cells(numbers.astype(np.int64), points.astype(np.int64), values[:, None])


def _keys(cells: Cells) -> Ints:
    keys: Ints = cells.replications << 32 | cells.points.astype(np.int64)
    return keys


def _some(cells: Cells, places: Ints) -> Cells:
    return Cells(cells.replications[places], cells.points[places], cells.values[places])


def _united(pieces: list[Cells]) -> Cells:
    """The pieces as one, with each call once."""
    none = np.empty(0, np.int64)
    cells = Cells(
        np.concatenate([none, *(piece.replications for piece in pieces)]),
        np.concatenate([none, *(piece.points.astype(np.int64) for piece in pieces)]),
        np.concatenate([np.empty((0, 1)), *(piece.values[:, :1] for piece in pieces)]),
    )
    return _some(cells, np.unique(_keys(cells), return_index=True)[1])
