"""One of the commands that write to a results folder."""

import logging
import threading
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from rayconvex.errors import InputError
from rayconvex.notices import Notice
from rayconvex.store import layout, opening
from rayconvex.store.background import BackgroundWriter, PendingWrites
from rayconvex.store.folder import Location, is_url
from rayconvex.store.lease import Lease, pauses
from rayconvex.store.record import StudyRecord
from rayconvex.store.recovery import damaged_studies, verify_logs
from rayconvex.store.schema import SURVEY_ARRAYS
from rayconvex.store.steps import Checkpoint, Memory, Progress, StoredLog
from rayconvex.store.stored_files import WriteFailed, read_arrays, set_aside
from rayconvex.store.tidying import tidy
from rayconvex.store.transitions import after_step, as_asked, from_the_start, without_last_row
from rayconvex.store.valid_rows import read_rows
from rayconvex.wording.sentences import sentence

logger = logging.getLogger(__name__)

# Roughly the bytes that a record, a row and a piece of a log take in memory.
_OBJECT_BYTES = 1_000
#: After a signal, how long the last steps may take to be written.
_LEAVING_SECONDS = 4.0


class ResultsWriter:
    """Writes to a results folder for the length of a `with` block, beside any other writers.

    Studies are first entered with `register`. To run one, a writer needs to `claim` it, and its
    log too if it may add calls. The claims end when `save` is given its last step.

    The methods are for one thread. What they are given is written by another, within about a
    second, and must not be changed afterwards. A failure to write is raised from a later call.
    If the block ends in an exception while something is unwritten, a note on it says so.
    """

    def __init__(self, output: Location) -> None:
        self.folder = opening.open_folder(output)
        if not is_url(output):  # Messages give the whole path.
            self.folder = opening.open_folder(Path(output).expanduser().absolute())
        self.location = self.folder.location
        #: Where the simulator's printing goes.
        self.printed_path = self.folder.where(layout.PRINTED)
        #: Every record that the folder held when it was opened.
        self.stored: dict[str, StudyRecord] = {}
        self._lease = Lease(self.folder)
        self._is_open = False
        self._asked: dict[str, StudyRecord] = {}
        # The names that are claimed for each study.
        self._claims: dict[str, list[str]] = {}
        # The asked studies whose files are checked, and which no other writer has changed since.
        self._checked: set[str] = set()
        self._news: set[str] = set()
        # How many calls each claimed log holds, written or not, and how many this writer added.
        self._logged: dict[str, int] = {}
        self._calls = 0

    def __enter__(self) -> Self:
        opening.refuse_foreign_folder(self.folder)
        try:
            self._lease.start()
            contents = self._contents = opening.open_for_writing(self.folder, self._lease)
            self._latest = contents.records.latest
            tidy(contents, self._lease, self._read_records)
            if not contents.rows.segments(layout.ESTIMATES):
                contents.rows.add_empty()
            for message in contents.foreign_files():
                logger.warning(message)
        except BaseException as error:
            self._leave(error)
            if isinstance(error, WriteFailed):  # Nothing has run yet.
                raise InputError(
                    f"Cannot write results to {self.location}: {error.reason}. Make room or "
                    "restore access, or choose another output folder."
                ) from None
            raise
        self.stored = dict(self._latest)
        self._background = BackgroundWriter(contents, self._lease)
        self._lease.on_request, self._is_open = self._background.publish_soon, True
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if error is None:
                self._background.close()
                self._refresh()
                self._tidy_when_published(self._asked, ending=True)
            elif isinstance(error, Exception):
                self._background.close()
        except BaseException as failure:
            error = failure
            raise
        finally:
            self._leave(error)

    def register(
        self, asked: Sequence[StudyRecord], given: Mapping[str, Memory] | None = None
    ) -> list[StudyRecord]:
        """Enter some studies, and return the state of each: "finished", or else "waiting".

        `given` holds the covariance and prior of those that have any. A study that has lost a
        file starts again, on the observations that are left.
        """
        known = []
        with self._background.pending() as writes:
            for record in asked:
                study = record.id
                self._asked[study] = record
                if study in self._latest or study in self._contents.records.unreadable:
                    self._checked.discard(study)
                    known.append(study)
                else:
                    self._checked.add(study)
                if study not in self._latest:
                    writes.records[study] = self._latest[study] = record
                if given and given.get(study) and not self._latest[study].rows:
                    writes.arrays[layout.given_file(study)] = given[study]
        if known:
            self.release(self.claim(dict.fromkeys(known, False)))
        return [self.state(record.id) for record in asked]

    def state(self, study: str) -> StudyRecord:
        """A registered study's latest known record, as it is asked for here."""
        if study in self._checked:
            return self._latest[study]
        return as_asked(self._latest[study], self._asked[study])

    def news(self, look: bool = False) -> list[StudyRecord]:
        """The states of the registered studies that other writers changed since the last call.

        Unless it is told to `look`, it knows only what the last claim has shown.
        """
        if look:
            self.catch_up()  # After a failure to write, others would wait for this writer in turn.
            self._lease.look()
            self._read_records()
        news, self._news = self._news, set()
        return [self.state(study) for study in news if study in self._asked]

    def is_up_to_date(self, study: str) -> bool:
        """Whether the folder holds a study just as `state` gives it, labels included."""
        return self.state(study) == self._latest[study]

    @property
    def has_company(self) -> bool:
        """Whether other writers were at work at the last look."""
        return bool(self._lease.others)

    def is_taken(self, study: str, with_log: bool) -> bool:
        """Whether, at the last look, another writer held what `claim` would need."""
        return not self._lease.taken.isdisjoint(self._names(study, with_log))

    def claim(self, studies: Mapping[str, bool]) -> list[str]:
        """Try to claim registered studies, each with its log if it maps to True.

        It returns those that were won. Their `state` is then checked and current, and may be
        "finished": such a study needs no `release`.
        """
        names = {study: self._names(study, with_log) for study, with_log in studies.items()}
        won = self._lease.claim(names)
        for study in won:
            self._claims.setdefault(study, []).extend(names[study])
        self._refresh()
        self._prepare(won)
        self.release([study for study in won if self._latest[study].status == "finished"])
        return won

    def release(self, studies: Iterable[str]) -> None:
        """Give up these studies' claims, once all that was saved is written."""
        if names := [name for study in studies for name in self._claims.pop(study, ())]:
            with self._background.pending() as writes:
                writes.released += names

    def log(self, log: str) -> StoredLog:
        """All that was saved to a log, whether or not it is written yet."""
        # In this order, calls that are written meanwhile are seen twice rather than missed.
        points, cells = self._background.unwritten(log)
        stored = self._contents.log(log)
        points = points if stored.points is None else stored.points
        return StoredLog(points, (*stored.cells, *cells), stored.repeats)

    def resume(self, record: StudyRecord) -> tuple[StudyRecord, Checkpoint]:
        """Mark a study as running, and return the state that it goes on from.

        If it is not claimed yet, this waits until it can be. It may be finished by then.
        """
        study, waits = record.id, pauses()
        while study not in self._claims and not self.claim({study: True}):
            time.sleep(next(waits))
        record, memory = self._latest[study], {}
        if record.memory is not None:
            self.flush()
            memory = read_arrays(self.folder, layout.memory_file(study, record.memory))
        self._background.catch_up()
        if record.status != "finished":
            record = self._put(record.changed(status="running", error=None))
        return record, Checkpoint(record.iteration, record.estimated, memory)

    def postpone(self, record: StudyRecord) -> StudyRecord:
        """Mark a running study as waiting. It stays claimed."""
        return self._put(record.changed(status="waiting"))

    def save(self, record: StudyRecord, progress: Progress) -> StudyRecord:
        """Store one step of a resumed study, and return its new record. It never waits."""
        if record.status == "finished":
            return record
        with self._background.pending() as writes:
            logged = self._add_to_log(writes, record.log, progress)
            saved = self._stamped(after_step(record, progress, logged))
            _add_step(writes, record, saved, progress)
        if progress.repeats:
            self._contents.records.note_repeats(saved)
        if saved.status != "running":
            self.release([saved.id])
        return saved

    def catch_up(self) -> None:
        """Wait while the writing lags far behind, which bounds what a kill can lose."""
        self._background.catch_up()

    def flush(self) -> None:
        """Wait until all that was saved is written."""
        self._background.flush()

    def _names(self, study: str, with_log: bool) -> list[str]:
        return [study, f"log {self._latest[study].log}"] if with_log else [study]

    def _read_records(self) -> None:
        changed = self._contents.records.refresh()
        self._checked -= changed
        self._news |= changed

    def _refresh(self) -> None:
        self._read_records()
        self._contents.scan()

    def _prepare(self, studies: Sequence[str]) -> None:
        """Bring newly claimed studies to a state from which they can do what is asked."""
        contents = self._contents
        logs = [self._latest[study].log for study in studies]
        verify_logs(contents, logs)
        for log in logs:
            self._logged[log] = max(self._logged.get(log, 0), contents.cells.count(log))
        studies = [
            study
            for study in studies
            if study not in self._checked or contents.rows.count(study) > self._latest[study].rows
        ]
        if not studies:
            return
        if any(self._latest[study].writer == self._lease.id for study in studies):
            self.flush()
        for study in studies:
            if damage := contents.records.unreadable.pop(study, None):
                if not damage.missing:
                    set_aside(self.folder, damage)
                if not self._latest[study].writers:
                    opening.recover_lost_record(contents, self._asked[study])

        for record in self._as_asked(studies):
            if record != self._latest[record.id] or record.id in contents.records.outdated_files:
                self._put(record)
        self._checked.update(studies)
        contents.records.outdated_files.difference_update(studies)
        # The records go first, so that they never count on rows that are no longer there.
        if surplus := [s for s in studies if contents.rows.count(s) > self._latest[s].rows]:
            self.flush()
            self._tidy_when_published(set(surplus))

    def _as_asked(self, studies: Sequence[str]) -> list[StudyRecord]:
        """The records from which stored studies go on, once their files are checked."""
        stored = [self._latest[study] for study in studies]
        damaged = damaged_studies(self._contents, stored)
        records = {
            r.id: as_asked(from_the_start(r) if r.id in damaged else r, self._asked[r.id])
            for r in stored
        }
        # A row that was made only because the study ended there goes when it is extended.
        extended = [r for r in records.values() if r.off_schedule and r.status != "finished"]
        rows = read_rows(self._contents.rows, extended, ["study", "iteration"], last=False)[0]
        iterations: dict[str, list[int]] = {}
        for study, iteration in zip(*(column.to_pylist() for column in rows.columns), strict=True):
            iterations.setdefault(study, [0]).append(iteration)
        for study, all_of_them in iterations.items():
            records[study] = without_last_row(records[study], all_of_them[-2])
        return list(records.values())

    def _tidy_when_published(self, studies: Collection[str], ending: bool = False) -> None:
        """Wait until no living writer has rows of these studies in `recent/`, and then tidy."""
        rows, lease = self._contents.rows, self._lease
        requested: set[str] = set()
        for pause in pauses():
            recent = rows.segments(layout.RECENT)
            writers = {s.writer for s in recent if any(study in studies for study in s.counts)}
            if lease.id in writers:
                self._background.publish_soon()
                self.flush()
            if writers:
                lease.look()
            if not writers & lease.others:
                break
            # Asked again after a long pause, since a writer may have stored more rows since.
            lease.ask((writers & lease.others) - (requested if pause < 0.5 else set()))
            requested |= writers
            time.sleep(pause)
            rows.scan()
        tidy(self._contents, lease, self._read_records, () if ending else studies, ending)

    def _add_to_log(self, writes: PendingWrites, log: str, progress: Progress) -> int:
        """Queue a step's design and calls, and return how many calls the log then holds."""
        if progress.points is not None:
            writes.points[log] = progress.points
            writes.size += progress.points.nbytes
        for cells in filter(len, progress.simulated):
            writes.cells.setdefault(log, []).append(cells)
            writes.size += _OBJECT_BYTES + 3 * cells.values.nbytes + cells.points.nbytes
            self._logged[log] += len(cells)
            self._calls += len(cells)
        return self._logged[log]

    def _put(self, record: StudyRecord) -> StudyRecord:
        with self._background.pending() as writes:
            record = writes.records[record.id] = self._stamped(record)
            writes.size += _OBJECT_BYTES
        return record

    def _stamped(self, record: StudyRecord) -> StudyRecord:
        """Make a record the latest version of a study that this writer holds."""
        before = self._latest[record.id]
        writers = before.writers
        if before.writer != self._lease.id:
            writers = (*writers, self._lease.id)
        record = record.changed(writers=writers, revision=before.revision + 1, format=layout.FORMAT)
        self._latest[record.id] = record
        return record

    def _leave(self, error: BaseException | None) -> None:
        """End the lease, after what can be written in a few seconds, even if the storage hangs."""

        def leave() -> None:
            with suppress(BaseException), ExitStack() as last:  # The note tells of a failure.
                last.callback(self._lease.end)
                if self._is_open:
                    self._background.close()

        (thread := threading.Thread(target=leave, name="rayconvex-leave", daemon=True)).start()
        try:
            thread.join(_LEAVING_SECONDS)
        except KeyboardInterrupt as again:
            error = again
            raise
        finally:
            self._lease.stop()
            if error is not None and self._is_open and not self._background.all_written:
                counts = {"stored": self._background.calls_stored, "made": self._calls}
                error.add_note(sentence(Notice("not_all_stored", place=self.location, **counts)))


def _add_step(
    writes: PendingWrites, before: StudyRecord, record: StudyRecord, progress: Progress
) -> None:
    """Queue all of a step but its log. `before` and `record` are the study's record around it."""
    study = record.id
    if rows := progress.rows[len(progress.rows) - (record.rows - before.rows) :]:
        writes.rows.setdefault(study, []).extend(rows)
    if progress.means is not None:
        writes.means[study] = record.iteration, *progress.means
        writes.size += 2 * progress.means[0].nbytes
    if progress.memory is not None and before.memory is not None:
        _drop_arrays(writes, layout.memory_file(study, before.memory))
    if progress.memory and record.memory is not None:
        _add_arrays(writes, layout.memory_file(study, record.memory), progress.memory)
    if progress.survey is not None:
        if before.surveyed:
            _drop_arrays(writes, layout.survey_file(study, before.survey_at))
        arrays = {name: getattr(progress.survey, name) for name in SURVEY_ARRAYS}
        _add_arrays(writes, layout.survey_file(study, record.survey_at), arrays)
    if progress.printed:
        writes.printed.append(progress.printed)
    writes.records[study] = record
    writes.size += _OBJECT_BYTES * (1 + len(rows)) + len(progress.printed)


def _add_arrays(writes: PendingWrites, name: str, arrays: Memory) -> None:
    writes.arrays[name] = arrays
    writes.outdated.discard(name)
    writes.size += sum(array.nbytes for array in arrays.values())


def _drop_arrays(writes: PendingWrites, name: str) -> None:
    writes.arrays.pop(name, None)
    writes.outdated.add(name)
