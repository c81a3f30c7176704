"""Read a results folder of either format, also during a run. Nothing here changes a result."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.policies.finding import Survey
from rayconvex.store import format1, layout
from rayconvex.store.contents import Contents, open_folder
from rayconvex.store.folder import Location
from rayconvex.store.log_table import as_grid, table_cells
from rayconvex.store.point_tables import table_means, table_points
from rayconvex.store.record import StudyRecord
from rayconvex.store.schema import SURVEY_ARRAYS
from rayconvex.store.stack import Stack
from rayconvex.store.steps import Cells, StoredLog
from rayconvex.store.stored_files import DamagedFile, Warn, read_arrays, reading, writing

Value = TypeVar("Value")

# How often to look again for a segment that a run has just merged into another.
_LOOKS = 20


class Results:
    """A results folder, given by its path or URL.

    `studies` and `estimates` skip a damaged file and name it through `warn`. The methods for
    one study raise DamagedFile, an InputError.
    """

    def __init__(self, folder: Location, warn: Warn = warnings.warn) -> None:
        self._folder = open_folder(folder)
        self._contents = Contents(self._folder)
        #: The path or URL, for messages.
        self.location = self._folder.location
        self._warn = warn
        self._scanned: set[Stack] = set()
        self._warned: set[str] = set()
        try:
            self._contents.marker()
        except DamagedFile as damage:
            if damage.missing:
                raise InputError(
                    f"{self.location} is not a results folder: no {layout.MARKER} can be read in "
                    "it. Give the folder that was the `output` of a run."
                ) from None
            warn(str(damage))

    @classmethod
    def if_any(cls, folder: Location, warn: Warn = warnings.warn) -> "Results | None":
        """The results in `folder`, or None if none were ever stored there."""
        place = open_folder(folder)
        with reading(place, layout.MARKER):
            return cls(folder, warn) if place.exists(layout.MARKER) else None

    def studies(self) -> list[StudyRecord]:
        """Every study's record, by id. One that a killed run left behind is "waiting"."""
        self._scanned.clear()
        records = []
        for study, record in self._contents.records():
            if isinstance(record, StudyRecord):
                records.append(record)
            # A study's folder is made a moment before its record.
            elif not record.missing or self._ready(self._contents.rows).count(study):
                self._warn(str(record))
        self._scanned.clear()
        if any(r.status == "running" for r in records) and not self._folder.being_written():
            return [r.changed(status="waiting") if r.status == "running" else r for r in records]
        return records

    def estimates(
        self,
        records: Iterable[StudyRecord],
        columns: Sequence[str] | None = None,
        last: bool = False,
    ) -> Any:
        """These studies' rows in turn, or only the `last` of each, as one Arrow table."""
        records, stack = list(records), self._contents.rows

        def read(final: bool) -> Any:
            short = [record for record in records if stack.count(record.id) < record.rows]
            if short and not final:
                raise DamagedFile(self._folder, layout.ESTIMATES)
            pieces = [p for r in records for p in stack.pieces(r.id, (r.rows - 1) * last, r.rows)]
            damages: list[DamagedFile] = []
            table = stack.gather(pieces, columns, damages.append)
            if gone := [damage for damage in damages if damage.missing]:
                raise gone[0]
            self._name_losses([*damages, *(stack.damaged if short else [])], short)
            return table

        return self._looking_again(stack, read)

    def warn_of_foreign_files(self) -> None:
        for message in self._contents.foreign_files():
            self._warn(message)

    def warn_of_damaged_estimates(self, records: Iterable[StudyRecord]) -> None:
        """Name the files of rows that cannot be opened, from their footers alone."""
        stack = self._ready(self._contents.rows)
        self._name_losses(stack.damaged, [r for r in records if stack.count(r.id) < r.rows])

    def points(self, record: StudyRecord) -> Floats | None:
        """The (r, d) design, or None for a search or a study that has not begun."""
        if record.kind == "search":
            return None
        if self._in_format_1(record):
            return format1.read_points(self._folder, record.id)
        least = 1 if record.replications else 0
        return table_points(self._owned(self._contents.points, record.log, least))

    def means(self, record: StudyRecord) -> tuple[Floats, Floats] | None:
        """The latest (r,) posterior means and standard errors, or None before the first row."""
        if record.estimate is None:
            return None
        if self._in_format_1(record):
            return format1.read_means(self._folder, record.id)
        if record.means_at is None and record.format == layout.FORMAT:
            return None
        stack = self._contents.means
        means = table_means(self._owned(stack, record.id, 1))
        if means is None or means[0] < (record.means_at or 0):
            raise self._loss(stack, record.id)
        return means[1:]

    def observations(self, record: StudyRecord) -> Floats:
        """The (replications, r) values that a study has used, with NaN in missing cells.

        For a search, the (n, 1) values of all the calls in its log.
        """
        cells, output = (
            self._cells(record),
            record.settings.get("problem.response", record.response),
        )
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
        return np.delete(grid, [n for n in record.skipped if n < len(grid)], 0)[
            : record.replications
        ]

    def survey(self, record: StudyRecord) -> Survey | None:
        """What a search saw, or None if it has stored nothing of that yet."""
        if not record.surveyed:
            return None
        arrays = read_arrays(self._folder, name := layout.survey_file(record.id))
        with reading(self._folder, name):
            return Survey(**{key: arrays[key] for key in SURVEY_ARRAYS if key in arrays})

    def log(self, log: str) -> StoredLog:
        """All that is stored of a log. In format 1, that is what its longest study holds."""
        points = table_points(self._owned(self._contents.points, log))
        cells = table_cells(self._owned(self._contents.cells, log))
        if points is None and not cells and (old := self._old_studies().get(log)):
            return StoredLog(self.points(old), tuple(self._cells(old)))
        return StoredLog(points, tuple(cells))

    def write_file(self, name: str, content: bytes | str) -> str:
        """Put a file that is no result, such as a report, in the folder. Return where it is."""
        with writing(self._folder, name):
            self._folder.write_unclaimed(
                name, content.encode() if isinstance(content, str) else content
            )
        return self._folder.where(name)

    def _old_studies(self) -> dict[str, StudyRecord]:
        if not hasattr(self, "_old"):
            new = self._contents.marker() == {"format": layout.FORMAT}
            records = [] if new else sorted(self.studies(), key=lambda r: r.replications)
            self._old = {r.log: r for r in records if r.format < layout.FORMAT}
        return self._old

    def _in_format_1(self, record: StudyRecord) -> bool:
        """Whether it still has its own files. A run may have migrated it since it was read."""
        return record.format < layout.FORMAT and bool(format1.own_files(self._folder, record.id))

    def _cells(self, record: StudyRecord) -> list[Cells]:
        if self._in_format_1(record):
            names = format1.observation_files(self._folder, record.id)
            if record.replications and not names:
                name = f"{layout.study_folder(record.id)}/observations-0.parquet"
                raise DamagedFile(self._folder, name)
            return [format1.read_cells(self._folder, name) for name in names]
        least = max(record.logged, record.replications > 0)
        return table_cells(self._owned(self._contents.cells, record.log, least))

    def _ready(self, stack: Stack) -> Stack:
        if stack not in self._scanned:
            stack.scan()
            self._scanned.add(stack)
        return stack

    def _looking_again(self, stack: Stack, read: Callable[[bool], Value]) -> Value:
        """Repeat `read` until no segment is gone. It is told whether the scan is a fresh one."""
        for _ in range(_LOOKS):
            fresh = stack not in self._scanned
            self._ready(stack)
            try:
                return read(fresh)
            except DamagedFile as damage:
                if not damage.missing:
                    raise
                self._scanned.discard(stack)
        self._ready(stack)
        return read(True)

    def _owned(self, stack: Stack, owner: str, least: int = 0) -> Any:
        def read(final: bool) -> Any:
            if stack.count(owner) >= least:
                return stack.read(owner)
            raise self._loss(stack, owner) if final else DamagedFile(self._folder, stack.places[0])

        return self._looking_again(stack, read)

    def _loss(self, stack: Stack, owner: str) -> DamagedFile:
        cut = [damage for damage in stack.damaged if not damage.missing]
        return (
            cut[0]
            if cut
            else DamagedFile(self._folder, stack.places[0], f"lacks a part of {owner}")
        )

    def _name_losses(self, damages: Sequence[DamagedFile], short: Sequence[StudyRecord]) -> None:
        if short and not damages:
            # A run that extends a study may have dropped a row since its record was read.
            now = {id_: r.rows for id_, r in self._contents.records() if isinstance(r, StudyRecord)}
            short = [record for record in short if now.get(record.id) == record.rows]
        if short and not damages:
            others = f" and of {len(short) - 1} more" if len(short) > 1 else ""
            reason = f"lacks rows of study {short[0].id}{others}"
            damages = [DamagedFile(self._folder, layout.ESTIMATES, reason)]
        for message in map(str, damages):
            if message not in self._warned:
                self._warned.add(message)
                self._warn(message)
