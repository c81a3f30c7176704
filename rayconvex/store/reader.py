"""Read a results folder, also while commands write to it. Nothing here changes a result."""

import logging
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.notices import Notice
from rayconvex.policies.finding import Survey
from rayconvex.store import layout
from rayconvex.store.contents import Contents
from rayconvex.store.folder import Location
from rayconvex.store.lease import living_writers
from rayconvex.store.log_table import as_grid
from rayconvex.store.opening import open_folder, open_for_reading, read_marker
from rayconvex.store.point_tables import table_means, table_points
from rayconvex.store.record import StudyRecord
from rayconvex.store.schema import SURVEY_ARRAYS
from rayconvex.store.steps import Memory, StoredLog
from rayconvex.store.stored_files import DamagedFile, read_arrays, read_file, reading, write_file
from rayconvex.store.table import SegmentedTable
from rayconvex.store.valid_rows import read_rows
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)


class NoResults(InputError):
    """Nothing was ever stored at this location."""


class Results:
    """A results folder, given by its path or URL.

    `studies` and `estimates` skip a damaged file and log a warning. The methods for one study
    raise DamagedFile, an InputError.
    """

    def __init__(self, folder: Location) -> None:
        self.folder = open_folder(folder)
        #: The path or URL, for messages.
        self.location = self.folder.location
        self._warned: set[str] = set()
        if isinstance(damage := read_marker(self.folder), DamagedFile):
            if damage.missing:
                raise NoResults(
                    f"{self.location} is not a results folder: no {layout.MARKER} can be read in "
                    "it. Give the folder that was the `output` of a run."
                )
            self._warn(str(damage))

    @classmethod
    def if_any(cls, folder: Location) -> "Results | None":
        """The results in `folder`, or None if none were ever stored there."""
        try:
            return cls(folder)
        except NoResults:
            return None

    @cached_property
    def _contents(self) -> Contents:
        return open_for_reading(self.folder)

    def studies(self) -> list[StudyRecord]:
        """Every study's record as it is now, by id. One whose writer has died is "waiting"."""
        contents = self._contents = open_for_reading(self.folder)
        stored = contents.records
        for study, damage in stored.unreadable.items():
            # A study's folder is made before its study.json.
            if not damage.missing or (study not in stored.latest and contents.rows.count(study)):
                self._warn(str(damage))
        for damage in stored.table.damaged.values():
            self._warn(str(damage))
        records = [stored.latest[study] for study in sorted(stored.latest)]
        if any(record.status == "running" for record in records):
            living = living_writers(self.folder)
            return [
                r.changed(status="waiting")
                if r.status == "running" and r.writer not in living
                else r
                for r in records
            ]
        return records

    def estimates(
        self,
        records: Iterable[StudyRecord],
        columns: Sequence[str] | None = None,
        last: bool = False,
    ) -> Any:
        """These studies' rows in turn, or only the `last` of each, as one Arrow table."""
        records, table = list(records), self._contents.rows
        columns = table.schema.names if columns is None else columns
        rows, short, repeated = read_rows(table, records, columns, last)
        if short:  # The records may be newer than the last scan.
            table.scan(afresh=True)
            rows, short, repeated = read_rows(table, records, columns, last)
        if short:
            self._name_losses(short)
        if repeated:
            place = self.folder.where(layout.ESTIMATES)
            logger.info(sentence(Notice("rows_repeated", place=place)))
        return rows

    def warn_of_foreign_files(self) -> None:
        """Name each file that pandas and DuckDB would take for a part of `estimates/`."""
        for message in Contents(self.folder).foreign_files():
            self._warn(message)

    def warn_of_damaged_estimates(self, records: Iterable[StudyRecord]) -> None:
        """Name the files of rows that cannot be opened, from their footers alone."""
        table = self._contents.rows
        self._name_losses([record for record in records if table.count(record.id) < record.rows])

    def points(self, record: StudyRecord) -> Floats | None:
        """The (r, d) design, or None for a search or a study that has not begun."""
        if record.kind == "search":
            return None
        table = self._contents.points
        self._require(table, record.log, 1 if record.replications else 0)
        return table_points(table.read(record.log))

    def means(self, record: StudyRecord) -> tuple[Floats, Floats] | None:
        """The latest (r,) posterior means and standard errors, or None before the first row."""
        if record.estimate is None or record.means_at is None:
            return None
        table = self._contents.means
        self._require(table, record.id, 1)
        if (means := table_means(table.read(record.id), record.means_at)) is None:
            raise self._loss(table, record.id)
        return means

    def observations(self, record: StudyRecord) -> Floats:
        """The (replications, r) values that a study has used, with NaN in missing cells.

        For a search, the (n, 1) values of all the calls in its log.
        """
        self._require(
            self._contents.cells, record.log, max(record.logged, min(record.replications, 1))
        )
        cells = self.log(record.log).cells
        output = record.settings.get("problem.response", record.response)
        if record.outputs and output not in record.outputs:
            output = record.outputs[0]
        if record.kind == "search":
            columns = [
                c.values[:, c.outputs.index(output) if output in c.outputs else 0] for c in cells
            ]
            return np.hstack([np.empty(0), *columns]).reshape(-1, 1)
        points = self.points(record)
        size = 0 if points is None else len(points)
        grid = as_grid(cells, record.replications + len(record.skipped), size, output)
        skipped = [number for number in record.skipped if number < len(grid)]
        return np.delete(grid, skipped, 0)[: record.replications]

    def survey(self, record: StudyRecord) -> Survey | None:
        """What a search saw, or None if it has stored nothing of that yet."""
        if not record.surveyed:
            return None
        name = layout.survey_file(record.id, record.survey_at)
        try:
            arrays = read_arrays(self.folder, name)
        except DamagedFile as damage:
            # A running search replaces its survey with a longer one.
            now = open_for_reading(self.folder).records.latest.get(record.id, record)
            if damage.missing and now.survey_at != record.survey_at:
                return self.survey(now)
            raise
        with reading(self.folder, name):
            return Survey(**{key: arrays[key] for key in SURVEY_ARRAYS if key in arrays})

    def log(self, log: str) -> StoredLog:
        """All that is stored of a log."""
        return self._contents.log(log)

    def given(self, record: StudyRecord) -> Memory:
        """The covariance and prior that a study was given, by name: none if it was given none."""
        try:
            return read_arrays(self.folder, layout.given_file(record.id))
        except DamagedFile as damage:
            if damage.missing:
                return {}
            raise

    def read_file(self, name: str) -> bytes | None:
        """The content of a file from `write_file`, or None if there is none."""
        try:
            return read_file(self.folder, name)
        except DamagedFile:
            return None

    def write_file(self, name: str, content: bytes | str) -> str:
        """Put a file that is no result, such as a report, in the folder. Return where it is."""
        write_file(self.folder, name, content.encode() if isinstance(content, str) else content)
        return self.folder.where(name)

    def _require(self, table: SegmentedTable, owner: str, least: int) -> None:
        """Raise DamagedFile unless an owner has at least so many sound rows."""
        if table.count(owner) < least:
            table.scan()
        table.verify([owner])
        if table.count(owner) < least:
            raise self._loss(table, owner)

    def _loss(self, table: SegmentedTable, owner: str) -> DamagedFile:
        lacking = DamagedFile(self.folder, table.places[0], f"lacks a part of {owner}")
        return next(iter(table.damaged.values()), lacking)

    def _name_losses(self, short: Sequence[StudyRecord]) -> None:
        damages = list(self._contents.rows.damaged.values())
        if short and not damages:
            # A run that extends a study may have dropped a row since its record was read.
            now = open_for_reading(self.folder).records.latest
            short = [r for r in short if now.get(r.id, r).revision == r.revision]
        if short and not damages:
            others = f" and of {len(short) - 1} more" if len(short) > 1 else ""
            reason = f"lacks rows of study {short[0].id}{others}"
            damages = [DamagedFile(self.folder, layout.ESTIMATES, reason)]
        for damage in damages:
            self._warn(str(damage))

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logger.warning(message)
