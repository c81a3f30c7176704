"""The thread that writes, so that a run never waits for a disk or a network.

What is pending is written in an order that is safe to cut anywhere: observations first, then the
other files that records speak of, then the records. Only then is anything moved or removed, or a
claim released.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from rayconvex.arrays import Floats
from rayconvex.errors import InputError, RunError
from rayconvex.store import layout
from rayconvex.store.contents import Contents
from rayconvex.store.estimates import rows_table
from rayconvex.store.lease import Lease
from rayconvex.store.point_tables import Means
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Cells, Memory, StudyRow
from rayconvex.store.stored_files import delete_file, encode_arrays, write_file

#: How long steps are gathered before they are written together, on a disk and in a bucket.
_GATHER_SECONDS, _REMOTE_GATHER_SECONDS = 0.5, 2.0
#: The run is held up while what is pending is this many times as old as that, or this large.
_MOST_OVERDUE = 4
_MOST_BYTES = 16_000_000
#: Rows move to `estimates/`, where files are never merged, at pauses of this share of the run's
#: age. So its files grow in number only with the logarithm of that age.
_PAUSE_SHARE, _LONGEST_PAUSE, _MOST_UNPUBLISHED = 1 / 20, 600.0, 65_536
_MOST_PRINTED = 1_000_000


@dataclass
class PendingWrites:
    """What is to be written together. A study's later state takes the place of its earlier one."""

    points: dict[str, Floats] = field(default_factory=dict)
    cells: dict[str, list[Cells]] = field(default_factory=dict)
    means: dict[str, Means] = field(default_factory=dict)
    rows: dict[str, list[StudyRow]] = field(default_factory=dict)
    #: The .npz files to write, and those to remove, by name.
    arrays: dict[str, Memory] = field(default_factory=dict)
    outdated: set[str] = field(default_factory=set)
    records: dict[str, StudyRecord] = field(default_factory=dict)
    printed: list[str] = field(default_factory=list)
    #: The claims to give up once all this is written.
    released: list[str] = field(default_factory=list)
    #: Roughly how many bytes of memory it holds, and when it was begun.
    size: int = 0
    begun: float | None = None


class BackgroundWriter:
    """Writes what is added to `pending()`. A failure is raised from the next call."""

    def __init__(self, contents: Contents, lease: Lease) -> None:
        #: The simulator calls that have reached the folder.
        self.calls_stored = 0
        self._contents, self._lease = contents, lease
        self._gather = _REMOTE_GATHER_SECONDS if contents.folder.is_remote else _GATHER_SECONDS
        self._changed = threading.Condition()
        self._open, self._sent = PendingWrites(), PendingWrites()
        self._working = self._hurry = self._closing = False
        self._failure: BaseException | None = None
        self._started = self._published = time.monotonic()
        self._publish_at: float | None = None
        self._publish_now = False
        # The running studies that have a study.json, and the records of those where it lags.
        self._copied: set[str] = set()
        self._uncopied: dict[str, StudyRecord] = {}
        self._thread = threading.Thread(target=self._run, name="rayconvex-store", daemon=True)
        self._thread.start()

    @contextmanager
    def pending(self) -> Iterator[PendingWrites]:
        """What will be written next, to be added to in a `with` block. It never waits."""
        with self._changed:
            if self._open.begun is None:
                self._open.begun = time.monotonic()
                self._changed.notify_all()
            yield self._open
            if self._failure is not None:
                raise self._failure

    @property
    def all_written(self) -> bool:
        return self._open.begun is None and self._sent.begun is None

    def unwritten(self, log: str) -> tuple[Floats | None, list[Cells]]:
        """The design and the calls of a log that may not be in their tables yet."""
        with self._changed:
            both = self._sent, self._open
            points = next((writes.points[log] for writes in both if log in writes.points), None)
            return points, [cells for writes in both for cells in writes.cells.get(log, ())]

    def catch_up(self) -> None:
        """Wait while the thread is far behind, which bounds what a kill can lose."""
        self._wait_while(self._is_behind)

    def flush(self) -> None:
        """Wait until all is written."""
        self._wait_while(lambda: self._working or self._publish_now or not self.all_written)

    def publish_soon(self) -> None:
        """Have the rows in `recent/` moved to `estimates/` without the usual pause."""
        with self._changed:
            self._publish_now = self._publish_now or not self._closing
            self._changed.notify_all()

    def close(self) -> None:
        """Write what is left, and end the thread."""
        with self._changed:
            self.publish_soon()
            self._closing = True
        self.flush()

    def _wait_while(self, condition: Callable[[], bool]) -> None:
        with self._changed:
            while self._failure is None and condition():
                self._hurry = True
                self._changed.notify_all()
                self._changed.wait(0.2)  # On Windows, only a wait that ends lets Ctrl-C in.
            if self._failure is not None:
                raise self._failure

    def _is_behind(self) -> bool:
        begun = self._open.begun
        return begun is not None and (
            self._open.size > _MOST_BYTES or time.monotonic() - begun > _MOST_OVERDUE * self._gather
        )

    def _run(self) -> None:
        try:
            while (publish := self._next_turn()) is not None:
                self._write(self._sent, publish)
                self._sent = PendingWrites()
                self._merge_segments(publish)
        except BaseException as error:
            with self._changed:  # An InputError would say that the run had not begun.
                self._failure = RunError(str(error)) if isinstance(error, InputError) else error
                self._changed.notify_all()

    def _next_turn(self) -> bool | None:
        """Wait for work. Return whether rows are to be published after it, or None at the end."""
        with self._changed:
            self._working = False
            self._changed.notify_all()
            while not self._publish_now:
                if self._closing:
                    return None
                times = [] if self._publish_at is None else [self._publish_at]
                if self._open.begun is not None:
                    times.append(self._open.begun + (0 if self._hurry else self._gather))
                if times and min(times) <= time.monotonic():
                    break
                self._changed.wait(min(times) - time.monotonic() if times else None)
            publish = self._publish_now or time.monotonic() >= self._next_publication()
            self._sent, self._open = self._open, PendingWrites()
            self._working, self._hurry, self._publish_now = True, False, False
            self._changed.notify_all()
            return publish

    def _next_publication(self) -> float:
        return self._published + min(
            _PAUSE_SHARE * (self._published - self._started), _LONGEST_PAUSE
        )

    def _write(self, writes: PendingWrites, publish: bool) -> None:
        contents, folder = self._contents, self._contents.folder
        contents.write_logs(writes.points, writes.cells)
        with self._changed:
            self.calls_stored += sum(len(cells) for some in writes.cells.values() for cells in some)
            writes.points, writes.cells = {}, {}
        contents.write_means(writes.means)
        folder.each(
            lambda name: write_file(folder, name, encode_arrays(writes.arrays[name])), writes.arrays
        )
        if writes.rows:
            table = rows_table([(writes.records[id_], rows) for id_, rows in writes.rows.items()])
            contents.rows.add({study: len(rows) for study, rows in writes.rows.items()}, table)
        if writes.printed:
            self._write_printed("".join(writes.printed))
        self._write_records(writes.records, publish)
        folder.each(lambda name: delete_file(folder, name), writes.outdated)
        self._lease.release(writes.released)

    def _write_records(self, records: dict[str, StudyRecord], publish: bool) -> None:
        """A running study's study.json is made at once, and then keeps pace with `estimates/`."""
        if publish:
            records, self._uncopied = self._uncopied | records, {}
        files = []
        for study, record in records.items():
            self._uncopied.pop(study, None)
            if record.status != "running":
                if record.status != "waiting" or record.replications or study in self._copied:
                    files.append(study)
                self._copied.discard(study)
            elif publish or study not in self._copied:
                files.append(study)
                self._copied.add(study)
            else:
                self._uncopied[study] = record
        self._contents.records.write(records, files)

    def _merge_segments(self, publish: bool) -> None:
        rows, writer = self._contents.rows, self._lease.id
        unpublished = sum(s.size for s in rows.segments(layout.RECENT) if s.writer == writer)
        if unpublished and (publish or unpublished >= _MOST_UNPUBLISHED):
            rows.publish(writer)
            self._published, unpublished = time.monotonic(), 0
        self._publish_at = self._next_publication() if unpublished or self._uncopied else None
        for table in self._contents.tables:
            table.merge(table.due_for_merge(writer.__eq__), writer)
        self._contents.set_aside_damaged()

    def _write_printed(self, text: str) -> None:
        folder, printed = self._contents.folder, b""
        with suppress(OSError):
            printed = folder.read(layout.PRINTED)
        printed += text.encode(errors="backslashreplace")
        if len(printed) > _MOST_PRINTED:
            printed = b"[Earlier output was dropped.]\n" + printed[-_MOST_PRINTED // 2 :]
        write_file(folder, layout.PRINTED, printed)
