"""The one writer of a results folder."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from rayconvex.errors import InputError, RunError
from rayconvex.store import format1, layout, migration
from rayconvex.store.contents import Contents, open_folder
from rayconvex.store.folder import Location, is_url
from rayconvex.store.outbox import Batch, Outbox
from rayconvex.store.record import StudyRecord
from rayconvex.store.recovery import Inspection, clear_stacks, despite_damage, drop_surplus_rows
from rayconvex.store.schema import SURVEY_ARRAYS
from rayconvex.store.steps import Checkpoint, Memory, Progress, StoredLog
from rayconvex.store.stored_files import DamagedFile, Warn, read_arrays, set_aside
from rayconvex.store.transitions import after_step, from_the_start, taking_over

# Roughly the bytes that a record, a row and a piece of a log take in memory.
_OBJECT_BYTES = 1_000


class ResultsWriter:
    """Holds a results folder for the length of a `with` block, making or migrating it if need be.

    Its methods are for one thread. What they are given is written by another, within about a
    second, and must not be changed afterwards. A failure to write is raised from a later call.
    """

    def __init__(self, output: Location, warn: Warn = warnings.warn) -> None:
        self._folder = open_folder(
            output if is_url(output) else Path(output).expanduser().absolute()
        )
        self._contents = Contents(self._folder)
        self._warn = warn
        self.location = self._folder.location
        #: Where the simulator's printing goes.
        self.printed_path = self._folder.where(layout.PRINTED)
        #: Every record that the folder held when it was opened.
        self.stored: dict[str, StudyRecord] = {}
        self._latest: dict[str, StudyRecord] = {}
        self._unreadable: dict[str, DamagedFile] = {}
        #: How many calls each log holds, written or not.
        self._calls: dict[str, int] = {}

    def __enter__(self) -> Self:
        with ExitStack() as failing:  # Also Ctrl-C must not leave the folder claimed.
            failing.callback(self._folder.release)
            try:
                self._refuse_foreign_folder()
                if not self._folder.claim(self._warn):
                    raise InputError(
                        f"Another run is writing to {self.location}. Wait for it, or choose "
                        "another output folder."
                    )
                self._prepare_folder()
            except OSError as error:
                raise InputError(
                    f"Cannot write results to {self.location}: {error.strerror or error}. "
                    "Choose another output folder."
                ) from None
            except RunError as error:
                raise InputError(str(error)) from None
            self._outbox = Outbox(self._contents, self._warn)
            failing.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._outbox.close()
        finally:
            self._folder.release()

    def register(
        self, asked: Sequence[StudyRecord], given: Mapping[str, Memory] | None = None
    ) -> list[StudyRecord]:
        """Return the stored state of each study: "finished", or else "waiting".

        `given` holds the covariance and prior of those that have any. A study that has lost a
        file starts again, on the observations that are left.
        """
        known = [r for r in asked if r.id in self._latest or self._has_remains(r.id)]
        tables = self._contents.cells, self._contents.points
        logs = [r.log for r in asked if any(table.count(r.log) for table in tables)]
        logs += [self._latest[r.id].log for r in known if r.id in self._latest]
        if known or logs:
            with self._outbox.emptied():
                self._inspection.verify_logs(logs)
                self._calls.clear()
                self._reconcile(known)
        for record in asked:
            arrays = given.get(record.id) if given else None
            if record.id not in self._latest or (arrays and not self._latest[record.id].rows):
                with self._outbox.batch() as batch:
                    self._queue(batch, self._latest.get(record.id, record))
                    if arrays:
                        batch.arrays[layout.given_file(record.id)] = arrays
        return [self._latest[record.id] for record in asked]

    def log(self, log: str) -> StoredLog:
        """All that was saved to a log, whether or not it is written yet."""
        # In this order, cells that are written meanwhile are seen twice rather than missed.
        points, cells = self._outbox.unwritten(log)
        stored = self._contents.log(log)
        return StoredLog(
            points if stored.points is None else stored.points, (*stored.cells, *cells)
        )

    def resume(self, record: StudyRecord) -> tuple[StudyRecord, Checkpoint]:
        """Mark a registered study as running, and return the state that it goes on from."""
        memory: Memory = {}
        if record.memory is not None:
            with self._outbox.emptied():
                memory = read_arrays(self._folder, layout.memory_file(record.id, record.memory))
        record = self._put(record.changed(status="running", error=None))
        return record, Checkpoint(record.iteration, record.estimated, memory)

    def postpone(self, record: StudyRecord) -> StudyRecord:
        """Mark a running study as waiting."""
        return self._put(record.changed(status="waiting"))

    def save(self, record: StudyRecord, progress: Progress) -> StudyRecord:
        """Store one step, and return the study's new record."""
        if record.status == "finished":
            return record
        with self._outbox.batch() as batch:
            logged = self._add_to_log(batch, record.log, progress)
            saved = after_step(record, progress, logged)
            study = record.id
            if rows := progress.rows[len(progress.rows) - (saved.rows - record.rows) :]:
                batch.rows.setdefault(study, []).extend(rows)
                batch.size += _OBJECT_BYTES * len(rows)
            if progress.means is not None:
                batch.means[study] = saved.iteration, *progress.means
                batch.size += 2 * progress.means[0].nbytes
            if progress.memory is not None and record.memory is not None:
                batch.arrays.pop(old := layout.memory_file(study, record.memory), None)
                batch.outdated.add(old)
            if progress.memory and saved.memory is not None:
                _add_arrays(batch, layout.memory_file(study, saved.memory), progress.memory)
            if progress.survey is not None:
                arrays = {name: getattr(progress.survey, name) for name in SURVEY_ARRAYS}
                _add_arrays(batch, layout.survey_file(study), arrays)
            if progress.printed:
                batch.printed.append(progress.printed)
                batch.size += len(progress.printed)
            self._queue(batch, saved)
        return saved

    def flush(self) -> None:
        """Wait until all that was saved is written."""
        with self._outbox.emptied():
            pass

    def _add_to_log(self, batch: Batch, log: str, progress: Progress) -> int:
        calls = self._calls[log] if log in self._calls else self._contents.cells.count(log)
        if progress.points is not None:
            batch.points[log] = progress.points
            batch.size += progress.points.nbytes
        for cells in filter(len, progress.simulated):
            batch.cells.setdefault(log, []).append(cells)
            batch.size += _OBJECT_BYTES + 3 * cells.values.nbytes + cells.points.nbytes
            calls += len(cells)
        self._calls[log] = calls
        return calls

    def _put(self, record: StudyRecord) -> StudyRecord:
        with self._outbox.batch() as batch:
            self._queue(batch, record)
        return record

    def _queue(self, batch: Batch, record: StudyRecord) -> None:
        batch.records[record.id] = self._latest[record.id] = record
        batch.size += _OBJECT_BYTES

    def _has_remains(self, study: str) -> bool:
        return study in self._unreadable or self._contents.rows.count(study) > 0

    def _reconcile(self, asked: Sequence[StudyRecord]) -> None:
        """Bring studies that the folder knows to a state from which they can do what is asked."""
        contents = self._contents
        orphans = {record.id: record for record in asked if record.id not in self._latest}
        for study in orphans:
            if (damage := self._unreadable.pop(study, None)) and not damage.missing:
                set_aside(self._folder, damage, self._warn)
        # Without its record, a study of format 1 could not be migrated until now.
        old = [r for r in orphans.values() if format1.own_files(self._folder, r.id)]
        orphans |= {record.id: record for record in migration.migrate(contents, old, self._warn)}

        stored = {r.id: self._latest.get(r.id) or orphans[r.id] for r in asked}
        damaged = self._inspection.damaged(list(stored.values()))
        records = {
            r.id: taking_over(from_the_start(stored[r.id]) if r.id in damaged else stored[r.id], r)
            for r in asked
        }
        # A row that was made only because the study ended there goes when it is extended.
        extended = {
            study: record.rows - 1
            for study, record in records.items()
            if record.off_schedule and record.rows and record.status != "finished"
        }
        earlier = self._inspection.row_iterations(extended)
        for study, rows in extended.items():
            estimated = earlier.get(study, 0)
            records[study] = records[study].changed(
                rows=rows, estimated=estimated, off_schedule=False
            )

        # The records go first, so that they never count on what is no longer there.
        contents.write_records([r for id_, r in records.items() if r != self._latest.get(id_)])
        drop_surplus_rows(contents, records)
        contents.rows.begin()
        self._latest |= records

    def _refuse_foreign_folder(self) -> None:
        if self._has_marker():
            return
        tables = (place for stack in self._contents.stacks for place in stack.places)
        for name in (*tables, layout.STUDIES):
            # A run may have begun here since the first look. It writes its marker first.
            if self._folder.names(name) and not self._has_marker():
                raise InputError(
                    f"{self._folder.where(name)} exists, but {self.location} is not a results "
                    f"folder: it has no {layout.MARKER}. Choose another output folder."
                )

    def _has_marker(self) -> bool:
        try:
            self._contents.marker()
        except DamagedFile as damage:
            return not damage.missing
        return True

    def _prepare_folder(self) -> None:
        contents, warn = self._contents, self._warn
        try:
            migrating = contents.marker() != {"format": layout.FORMAT}
        except DamagedFile as damage:
            migrating = not damage.missing
            if migrating:
                set_aside(self._folder, damage, warn)
            else:
                contents.write_marker()
        for study, record in contents.records():
            if isinstance(record, DamagedFile):
                self._unreadable[study] = record
            else:
                self.stored[study] = record
        old = [record for record in self.stored.values() if record.format < layout.FORMAT]
        if migrating or old:
            contents.write_marker(migrating=True)

        self._inspection = Inspection(contents, warn, explained=clear_stacks(contents, warn))
        despite_damage(contents, warn, lambda: migration.upgrade_estimates(contents))
        if migrating or old:
            self.stored |= {record.id: record for record in migration.migrate(contents, old, warn)}
            migration.remove_old_files(contents, self.stored.values())
            contents.write_marker()
        self._latest = dict(self.stored)
        despite_damage(contents, warn, lambda: drop_surplus_rows(contents, self.stored))
        despite_damage(contents, warn, contents.rows.publish)
        contents.rows.begin()
        for message in contents.foreign_files():
            warn(message)


def _add_arrays(batch: Batch, name: str, arrays: Memory) -> None:
    batch.arrays[name] = arrays
    batch.outdated.discard(name)
    batch.size += sum(array.nbytes for array in arrays.values())
