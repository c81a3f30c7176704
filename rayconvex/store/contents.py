"""What a results folder holds, for its reader and its writer alike."""

import gc
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any
from urllib.parse import unquote

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.store import layout, schema
from rayconvex.store.disk import DiskFolder
from rayconvex.store.folder import Folder, Location, is_url
from rayconvex.store.log_table import cells_table, table_cells
from rayconvex.store.point_tables import Means, means_table, points_table, table_points
from rayconvex.store.record import StudyRecord
from rayconvex.store.segment import number_of
from rayconvex.store.stack import Stack
from rayconvex.store.steps import Cells, StoredLog
from rayconvex.store.stored_files import DamagedFile, parse_json, reading, write_file, writing


def open_folder(location: Location) -> Folder:
    if isinstance(location, str) and location.startswith("file://"):
        return DiskFolder(unquote(location.removeprefix("file://")))
    if is_url(location):
        from rayconvex.store.bucket.objects import BucketFolder

        return BucketFolder(str(location))
    if os.fspath(location).startswith(("s3:/", "gs:/")):
        raise InputError(
            "A URL needs two slashes, as in s3://BUCKET/FOLDER. Give it as text, not as a Path."
        )
    return DiskFolder(location)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Looking for cycles among thousands of new records would take a third of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Contents:
    """A folder's marker, records and four tables. A table is empty until it is scanned."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.rows = Stack(folder, [layout.ESTIMATES, layout.RECENT], schema.ESTIMATE_COLUMNS, False)
        self.cells = Stack(folder, [layout.OBSERVATIONS], schema.OBSERVATION_COLUMNS, False)
        self.points = Stack(folder, [layout.POINTS], schema.POINT_COLUMNS, True)
        self.means = Stack(folder, [layout.MEANS], schema.MEAN_COLUMNS, True)
        self.stacks = self.rows, self.cells, self.points, self.means

    def marker(self) -> dict[str, Any]:
        """The content of rayconvex.json. A newer format is refused."""
        with reading(self.folder, layout.MARKER):
            return parse_json(self.folder, layout.MARKER, self.folder.read(layout.MARKER))

    def records(self) -> list[tuple[str, StudyRecord | DamagedFile]]:
        """Each study's id in order, with its record or what is wrong with it."""
        with reading(self.folder, layout.STUDIES), collector_paused():
            return [
                (id_, self._record(id_, content)) for id_, content in self.folder.read_records()
            ]

    def log(self, log: str) -> StoredLog:
        points = table_points(self.points.read(log)) if self.points.count(log) else None
        cells = table_cells(self.cells.read(log)) if self.cells.count(log) else ()
        return StoredLog(points, tuple(cells))

    def foreign_files(self) -> list[str]:
        """A sentence for each file that a plain reader of `estimates` would take for ours."""
        with reading(self.folder, layout.ESTIMATES):
            visible = [n for n in self.folder.names(layout.ESTIMATES) if n[0] not in "._"]
        return [
            f"{self.folder.where(name)} belongs to no study here. rayconvex ignores it, but "
            "pandas and DuckDB will not: move it elsewhere."
            for name in (f"{layout.ESTIMATES}/{name}" for name in visible)
            if number_of(name) is None
        ]

    def write_marker(self, **notes: bool) -> None:
        content = json.dumps({"format": layout.FORMAT, **notes}).encode() + b"\n"
        write_file(self.folder, layout.MARKER, content, durable=bool(notes))

    def write_logs(
        self, points: Mapping[str, Floats], cells: Mapping[str, Sequence[Cells]]
    ) -> None:
        # These alone can be costly to make again, so they alone wait for the disk.
        if points:
            sizes = {log: len(design) for log, design in points.items()}
            self.points.add(sizes, points_table(points), durable=True)
        if cells:
            calls = {log: sum(map(len, pieces)) for log, pieces in cells.items()}
            self.cells.add(calls, cells_table(cells), durable=True)

    def write_means(self, means: Mapping[str, Means]) -> None:
        if means:
            self.means.add({study: len(m[1]) for study, m in means.items()}, means_table(means))

    def write_records(self, records: Sequence[StudyRecord]) -> None:
        if records:
            encoded = {record.id: schema.encode_record(record) for record in records}
            waiting = [r.id for r in records if r.status == "waiting" and not r.replications]
            with writing(self.folder, layout.STUDIES):
                self.folder.write_records(encoded, waiting)

    def _record(self, study: str, content: bytes | OSError) -> StudyRecord | DamagedFile:
        name = layout.record_file(study)
        try:
            with reading(self.folder, name):
                if isinstance(content, OSError):
                    raise content
                return schema.decode_record(parse_json(self.folder, name, content), study)
        except DamagedFile as damage:
            return damage
