"""Read a results folder, also while a run writes to it. Nothing here changes a result."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from filelock import FileLock, Timeout

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.store import estimates
from rayconvex.store.files import DamagedFile, open_parquet, read_json
from rayconvex.store.layout import Layout
from rayconvex.store.observations import read_part
from rayconvex.store.points import read_means, read_points
from rayconvex.store.progress import Replications
from rayconvex.store.record import StudyRecord, read_record

Warn = Callable[[str], None]


class Results:
    """A results folder.

    `studies` and `estimates` skip a damaged file and name it through `warn`. The methods for
    one study raise DamagedFile, an InputError.
    """

    def __init__(self, folder: str | os.PathLike[str], warn: Warn = warnings.warn) -> None:
        self.layout = Layout(Path(folder).expanduser())
        self._warn = warn
        if not os.path.isfile(self.layout.marker):  # noqa: PTH113 - Path.is_file can raise
            raise InputError(
                f"{folder} is not a results folder: no {self.layout.marker.name} can be read in "
                "it. Give the folder that was the `output` of a run."
            )
        try:
            read_json(self.layout.marker)
        except DamagedFile as damage:
            warn(str(damage))

    def studies(self) -> list[StudyRecord]:
        """Every study's record, by id. One that a killed run left behind is "waiting"."""
        records = []
        for study in self.layout.study_ids():
            try:
                records.append(read_record(self.layout, study))
            except DamagedFile as damage:
                # A study's folder is made a moment before its record.
                if damage.path.exists() or self.layout.estimates(study).exists():
                    self._warn(str(damage))
        if any(record.status == "running" for record in records) and not self._being_written():
            return [replace(r, status="waiting") if r.status == "running" else r for r in records]
        return records

    def estimates(
        self,
        records: Iterable[StudyRecord],
        columns: Sequence[str] | None = None,
        select: Callable[[Any], Any] = lambda table: table,
    ) -> Any:
        """These studies' rows as one Arrow table, each study's first passed through `select`."""
        names = estimates.SCHEMA.names if columns is None else list(columns)
        tables = [estimates.SCHEMA.empty_table().select(names)]
        for record in records:
            path = self.layout.estimates(record.id)
            if record.rows or path.exists():
                try:
                    with open_parquet(path, estimates.SCHEMA) as file:
                        table = file.read(names, use_threads=False)
                except DamagedFile as damage:
                    self._warn(str(damage))
                else:
                    tables.append(select(table))
        return pa.concat_tables(tables)

    def warn_of_foreign_files(self) -> None:
        for message in foreign_files(self.layout):
            self._warn(message)

    def warn_of_damaged_estimates(self, records: Iterable[StudyRecord]) -> None:
        """Name the files of rows that cannot be opened, from their footers alone."""
        self.estimates(records, [])

    def points(self, record: StudyRecord) -> Floats | None:
        """The (r, d) design, or None if the study has not begun."""
        begun = record.replications or self.layout.points(record.id).exists()
        return read_points(self.layout, record.id) if begun else None

    def means(self, record: StudyRecord) -> tuple[Floats, Floats] | None:
        """The latest (r,) posterior means and standard errors, or None before the first row."""
        return read_means(self.layout, record.id) if record.estimate else None

    def observations(self, record: StudyRecord) -> Floats:
        """The (replications, r) values that the study has used, with NaN in missing cells."""
        points = self.points(record)
        size = 0 if points is None else len(points)
        found: Replications = {}
        # Last part first: one that has just gone was merged into the first.
        for path in reversed(self.layout.observation_parts(record.id).values()):
            try:
                read_part(path, size, found)
            except DamagedFile:
                if path.exists():
                    raise
        if record.replications and not found:
            raise DamagedFile(self.layout.observations(record.id, 0), "is missing")
        table = np.full((record.replications, size), np.nan)
        for number in found.keys() & range(record.replications):
            table[number] = found[number]
        return table

    def _being_written(self) -> bool:
        if not self.layout.lock.exists():
            return False
        with suppress(Timeout, OSError), FileLock(self.layout.lock, timeout=0):
            return False
        return True


def foreign_files(layout: Layout) -> list[str]:
    """A sentence for each file that a plain reader of `estimates` would take for ours."""
    visible = [p for p in layout.all_estimates.glob("*") if not p.name.startswith((".", "_"))]
    ours = {layout.estimates(study) for study in layout.study_ids()}
    return [
        f"{path} belongs to no study here. rayconvex ignores it, but pandas and DuckDB will "
        "not: move it elsewhere."
        for path in sorted(set(visible) - ours)
    ]
