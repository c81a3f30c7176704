"""Bring a folder of format 1 to format 2, in steps of which any may be the last.

The marker changes first, which keeps older versions out. Each study's record says in which format
the study is, and changes only when all its content stands in the new one. Its old files go last.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.store import format1, layout
from rayconvex.store.contents import Contents
from rayconvex.store.point_tables import Means
from rayconvex.store.record import StudyRecord
from rayconvex.store.stack import MOST_ROWS
from rayconvex.store.steps import Cells
from rayconvex.store.stored_files import DamagedFile, Warn, delete_file, set_aside
from rayconvex.store.transitions import from_the_start

Value = TypeVar("Value")


def upgrade_estimates(contents: Contents) -> None:
    """Give the old files of rows the new columns, each under its old name.

    pandas and DuckDB take their columns from the first file, and pass over any others. That file
    is changed last, so that they see one schema at any moment.
    """
    for segment in contents.rows.segments(layout.ESTIMATES)[::-1]:
        if segment.format == 1:
            contents.rows.rewrite(segment, segment.counts)


def migrate(contents: Contents, records: Iterable[StudyRecord], warn: Warn) -> list[StudyRecord]:
    """Move these studies' observations into logs, and return their new records."""
    done: list[StudyRecord] = []
    batch = _Batch(contents, warn)
    for record in records:
        batch.add(record)
        if batch.size >= MOST_ROWS:
            done += batch.write()
            batch = _Batch(contents, warn)
    return done + batch.write()


def remove_old_files(contents: Contents, records: Iterable[StudyRecord]) -> None:
    for record in records:
        for name in format1.own_files(contents.folder, record.id):
            delete_file(contents.folder, name)


class _Batch:
    """Studies that are migrated together, so that they share segments."""

    def __init__(self, contents: Contents, warn: Warn) -> None:
        self._contents, self._warn = contents, warn
        self._records: list[StudyRecord] = []
        self._points: dict[str, Floats] = {}
        self._cells: dict[str, list[Cells]] = {}
        self._means: dict[str, Means] = {}
        self._damages: list[DamagedFile] = []
        self.size = 0

    def add(self, record: StudyRecord) -> None:
        folder, study, faults = self._contents.folder, record.id, len(self._damages)
        parts = format1.observation_files(folder, study)
        read = (self._attempt(partial(format1.read_cells, folder, name)) for name in parts)
        cells = _united([piece for piece in read if piece is not None])
        points = means = None
        if record.replications or format1.own_files(folder, study):
            points = self._attempt(partial(format1.read_points, folder, study))
        if record.estimate:
            means = self._attempt(partial(format1.read_means, folder, study))
        # A table that `check` stored may lack cells, but not all of them.
        needed = (
            1 if "data" in record.settings or points is None else len(points) * record.replications
        )
        used = np.count_nonzero(cells.replications < record.replications)
        if len(self._damages) == faults and record.replications and used < needed:
            name = f"{layout.study_folder(study)}/observations-*.parquet"
            self._damages.append(DamagedFile(folder, name))

        if not self._join(record.log, points, cells):
            record = record.changed(own_log=True)
            self._join(record.log, points, cells)
        record = record.changed(format=layout.FORMAT)
        if len(self._damages) > faults:
            record = from_the_start(record)
        elif record.replications:
            logged = self._contents.cells.count(record.log)
            logged += sum(map(len, self._cells.get(record.log, ())))
            record = record.changed(estimated=self._last_row(record), logged=logged)
            if means is not None:
                self._means[study] = record.iteration, *means
                record = record.changed(means_at=record.iteration)
        self._records.append(record)
        self.size += len(cells) + 100

    def write(self) -> list[StudyRecord]:
        contents = self._contents
        contents.write_logs(self._points, self._cells)
        contents.write_means(self._means)
        contents.write_records(self._records)
        for damage in self._damages:
            set_aside(contents.folder, damage, self._warn)
        remove_old_files(contents, self._records)
        return self._records

    def _attempt(self, read: Callable[[], Value]) -> Value | None:
        try:
            return read()
        except DamagedFile as damage:
            self._damages.append(damage)
            return None

    def _join(self, log: str, points: Floats | None, cells: Cells) -> bool:
        """Add what the log lacks of a study's design and cells, unless the two disagree."""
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

    def _last_row(self, record: StudyRecord) -> int:
        rows = self._contents.rows
        last = rows.gather(rows.pieces(record.id, record.rows - 1, record.rows), ["iteration"])
        return int(last["iteration"][0].as_py()) if record.rows and len(last) else 0


def _keys(cells: Cells) -> Ints:
    keys: Ints = cells.replications << 32 | cells.points.astype(np.int64)
    return keys


def _some(cells: Cells, places: Ints) -> Cells:
    return Cells(cells.replications[places], cells.points[places], cells.values[places])


def _united(pieces: list[Cells]) -> Cells:
    """The pieces as one, with each cell once."""
    none = np.empty(0, np.int64)
    cells = Cells(
        np.concatenate([none, *(piece.replications for piece in pieces)]),
        np.concatenate([none, *(piece.points.astype(np.int64) for piece in pieces)]),
        np.concatenate([np.empty((0, 1)), *(piece.values[:, :1] for piece in pieces)]),
    )
    return _some(cells, np.unique(_keys(cells), return_index=True)[1])
