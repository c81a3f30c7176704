"""What a results folder holds, for its readers and its writers alike."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.notices import Notice
from rayconvex.store import layout, schema
from rayconvex.store.buffers import take_rows
from rayconvex.store.folder import Folder
from rayconvex.store.log_table import cells_table, repeated_calls, table_cells
from rayconvex.store.point_tables import Means, means_table, points_table, table_points
from rayconvex.store.records import Records
from rayconvex.store.segment import is_segment
from rayconvex.store.steps import Cells, StoredLog
from rayconvex.store.stored_files import list_files, parse_json, reading, set_aside, write_file
from rayconvex.store.table import SegmentedTable
from rayconvex.wording.sentences import sentence


class Contents:
    """A folder's marker, its records, and its tables of rows, calls, points and means."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.records = Records(folder)
        self.rows = SegmentedTable(
            folder, [layout.ESTIMATES, layout.RECENT], schema.ESTIMATE_COLUMNS
        )
        self.cells = SegmentedTable(folder, [layout.OBSERVATIONS], schema.OBSERVATION_COLUMNS)
        self.points = SegmentedTable(folder, [layout.POINTS], schema.POINT_COLUMNS, snapshots=True)
        self.means = SegmentedTable(folder, [layout.MEANS], schema.MEAN_COLUMNS, snapshots=True)
        self.tables = self.records.table, self.rows, self.cells, self.points, self.means
        #: Whether a damaged segment has been set aside, which accounts for whatever is missing.
        self.was_damaged = False

    def marker(self) -> dict[str, Any]:
        """The content of rayconvex.json. A newer format is refused."""
        with reading(self.folder, layout.MARKER):
            return parse_json(self.folder, layout.MARKER, self.folder.read(layout.MARKER))

    def scan(self, afresh: bool = False) -> None:
        """Catch up with the tables that records speak of. Records must be read before this."""
        self.folder.each(lambda table: table.scan(afresh), self.tables[1:])

    def log(self, log: str) -> StoredLog:
        """All that is stored of a log, with each call once."""
        points = table_points(self.points.read(log)) if self.points.count(log) else None
        repeats = tuple(self.records.repeats.get(log, ()))
        if not self.cells.count(log):
            return StoredLog(points, (), repeats)
        table, pieces = self.cells.select(lambda: self.cells.pieces(log))
        if len({piece.segment.writer for piece in pieces}) > 1:
            table = take_rows(table, np.delete(np.arange(len(table)), repeated_calls(table)))
        return StoredLog(points, tuple(table_cells(table)), repeats)

    def foreign_files(self) -> list[str]:
        """A warning for each file that pandas and DuckDB would take for a part of `estimates/`."""
        return [
            sentence(Notice("foreign_file", place=self.folder.where(f"{layout.ESTIMATES}/{name}")))
            for name in list_files(self.folder, layout.ESTIMATES)
            if name[0] not in "._" and not is_segment(name)
        ]

    def set_aside_damaged(self) -> None:
        """Move away the segments that have been found damaged."""
        for table in self.tables:
            for name in list(table.damaged):
                if damage := table.damaged.pop(name, None):
                    self.was_damaged = True
                    set_aside(self.folder, damage)

    def write_marker(self, **notes: bool) -> None:
        content = json.dumps({"format": layout.FORMAT, **notes}).encode() + b"\n"
        write_file(self.folder, layout.MARKER, content, durable=bool(notes))

    def write_logs(
        self, points: Mapping[str, Floats], cells: Mapping[str, Sequence[Cells]]
    ) -> None:
        """Store designs and calls. They are costly to make again, so they wait for the disk."""
        if points:
            sizes = {log: len(design) for log, design in points.items()}
            self.points.add(sizes, points_table(points), durable=True)
        if cells:
            calls = {log: sum(map(len, pieces)) for log, pieces in cells.items()}
            self.cells.add(calls, cells_table(cells), durable=True)

    def write_means(self, means: Mapping[str, Means]) -> None:
        if means:
            self.means.add({study: len(m[1]) for study, m in means.items()}, means_table(means))
