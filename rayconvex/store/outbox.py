"""The thread that writes, so that a run never waits for a disk or a network.

A batch is written in an order that is safe to cut anywhere: observations first, then the other
files that records speak of, then the records, and only then is anything moved or removed.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial

from rayconvex.arrays import Floats
from rayconvex.errors import RunError
from rayconvex.store import layout
from rayconvex.store.contents import Contents
from rayconvex.store.estimates import rows_table
from rayconvex.store.point_tables import Means
from rayconvex.store.record import StudyRecord
from rayconvex.store.recovery import despite_damage
from rayconvex.store.steps import Cells, Memory, StudyRow
from rayconvex.store.stored_files import DamagedFile, Warn, delete_file, encode_arrays, write_file

#: A batch that has gathered this many times too long, or is this large, takes no more until the
#: one before it is written.
_MOST_OVERDUE = 4
_MOST_BYTES = 16_000_000
#: Rows move to `estimates/`, where files are never merged, at pauses of this share of the run's
#: age. So its files grow in number only with the logarithm of that age.
_PAUSE_SHARE, _LONGEST_PAUSE, _MOST_UNPUBLISHED = 1 / 20, 600.0, 65_536
_MOST_PRINTED = 1_000_000


@dataclass
class Batch:
    """What is to be written together. A study's later state takes the place of its earlier one."""

    points: dict[str, Floats] = field(default_factory=dict)
    cells: dict[str, list[Cells]] = field(default_factory=dict)
    means: dict[str, Means] = field(default_factory=dict)
    rows: dict[str, list[StudyRow]] = field(default_factory=dict)
    arrays: dict[str, Memory] = field(default_factory=dict)
    records: dict[str, StudyRecord] = field(default_factory=dict)
    outdated: set[str] = field(default_factory=set)
    printed: list[str] = field(default_factory=list)
    #: Roughly how many bytes of memory it holds, and when it was begun.
    size: int = 0
    begun: float | None = None


class Outbox:
    def __init__(self, contents: Contents, warn: Warn) -> None:
        self._contents, self._warn = contents, warn
        self._gather = contents.folder.gather_seconds
        self._changed = threading.Condition()
        self._open, self._sent = Batch(), Batch()
        self._working = self._hurry = self._closing = False
        self._failure: BaseException | None = None
        self._failure_told = False
        self._started = time.monotonic()
        self._publish_at: float | None = None
        self._published = self._started
        self._printed: bytes | None = None
        self._thread = threading.Thread(target=self._run, name="rayconvex-store", daemon=True)
        self._thread.start()

    @contextmanager
    def batch(self) -> Iterator[Batch]:
        """The batch to add to. It waits if the thread is far behind."""
        with self._changed:
            while self._failure is None and self._is_full():
                self._hurry = True
                self._changed.notify_all()
                self._changed.wait()
            self._raise_failure()
            if self._open.begun is None:
                self._open.begun = time.monotonic()
                self._changed.notify_all()
            yield self._open

    def unwritten(self, log: str) -> tuple[Floats | None, list[Cells]]:
        """The design and the cells of a log that may not be on their stacks yet."""
        with self._changed:
            batches = self._sent, self._open
            points = next((b.points[log] for b in batches if log in b.points), None)
            return points, [cells for batch in batches for cells in batch.cells.get(log, ())]

    @contextmanager
    def emptied(self) -> Iterator[None]:
        """Wait until all is written, and keep the thread away from the folder."""
        with self._changed:
            while self._failure is None and (self._working or self._open.begun is not None):
                self._hurry = True
                self._changed.notify_all()
                self._changed.wait()
            self._raise_failure()
            yield

    def close(self) -> None:
        """Write what is left. A failure is raised unless an earlier call has raised it."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        if not self._failure_told:
            self._raise_failure()

    def _is_full(self) -> bool:
        begun = self._open.begun
        return begun is not None and (
            self._open.size > _MOST_BYTES or time.monotonic() - begun > _MOST_OVERDUE * self._gather
        )

    def _raise_failure(self) -> None:
        if self._failure is not None:
            self._failure_told = True
            raise self._failure

    def _run(self) -> None:
        try:
            last = False
            while not last:
                last = self._take()
                self._write(self._sent)
                despite_damage(self._contents, self._warn, partial(self._tidy, last))
        except BaseException as error:
            damaged = isinstance(error, DamagedFile)  # Not the run's input: it has begun.
            with self._changed:
                self._failure = RunError(str(error)) if damaged else error
                self._changed.notify_all()

    def _take(self) -> bool:
        """Wait until there is work, and return whether it is the last."""
        with self._changed:
            self._sent, self._working = Batch(), False
            self._changed.notify_all()
            while not self._closing:
                begun = self._open.begun
                gathered = None if begun is None else begun + self._gather * (not self._hurry)
                due = min((t for t in (gathered, self._publish_at) if t is not None), default=None)
                if due is not None and due <= time.monotonic():
                    break
                self._changed.wait(None if due is None else due - time.monotonic())
            self._sent, self._open = self._open, Batch()
            self._working, self._hurry = True, False
            self._changed.notify_all()
            return self._closing

    def _write(self, batch: Batch) -> None:
        contents, folder = self._contents, self._contents.folder
        contents.write_logs(batch.points, batch.cells)
        with self._changed:
            batch.points, batch.cells = {}, {}
        contents.write_means(batch.means)
        folder.each(
            lambda name: write_file(folder, name, encode_arrays(batch.arrays[name])), batch.arrays
        )
        if batch.rows:
            table = rows_table([(batch.records[id_], rows) for id_, rows in batch.rows.items()])
            contents.rows.add({study: len(rows) for study, rows in batch.rows.items()}, table)
        if batch.printed:
            self._write_printed("".join(batch.printed))
        contents.write_records(list(batch.records.values()))
        folder.each(lambda name: delete_file(folder, name), batch.outdated)

    def _tidy(self, last: bool) -> None:
        rows, now = self._contents.rows, time.monotonic()
        unpublished = sum(segment.size for segment in rows.segments(layout.RECENT))
        pause = min(_PAUSE_SHARE * (now - self._started), _LONGEST_PAUSE)
        self._publish_at = self._published + pause if unpublished else None
        if unpublished and (
            last or now >= self._published + pause or unpublished >= _MOST_UNPUBLISHED
        ):
            rows.publish()
            self._published, self._publish_at = now, None
        for stack in self._contents.stacks:
            stack.compact()

    def _write_printed(self, text: str) -> None:
        folder = self._contents.folder
        if self._printed is None:
            self._printed = b""
            with suppress(OSError):
                self._printed = folder.read(layout.PRINTED)
        self._printed += text.encode(errors="backslashreplace")
        if len(self._printed) > _MOST_PRINTED:
            self._printed = (
                b"[Earlier output was dropped.]\n" + self._printed[-_MOST_PRINTED // 2 :]
            )
        write_file(folder, layout.PRINTED, self._printed)
