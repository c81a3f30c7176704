"""Show a sweep's progress on standard error."""

import sys
import time
from collections import Counter
from collections.abc import Iterable
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from rayconvex.presentation.page.words import printable
from rayconvex.store.record import STATUSES, StudyRecord

# How often a log file, which cannot show a bar, gets a line.
_LINE_SECONDS = 15


def status_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[status]:,} {status}" for status in STATUSES if counts[status])


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr, flush=True)


class SweepProgress:
    def __init__(self, records: Iterable[StudyRecord]) -> None:
        self._seen = {record.id: record for record in records}
        self._counts = Counter(record.status for record in self._seen.values())
        self._done = sum(map(_iterations_done, self._seen.values()))
        self._total = sum(record.iterations for record in self._seen.values())
        self._told = time.monotonic()
        console = Console(stderr=True)
        self._bar = Progress(
            BarColumn(),
            TextColumn("{task.percentage:3.0f}%  {task.description}"),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            disable=not console.is_interactive,
        )
        self._task = self._bar.add_task("starting", total=self._total, completed=self._done)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:  # Even a disabled bar writes an empty line when it stops.
            self._bar.stop()

    def update(self, record: StudyRecord) -> None:
        before, self._seen[record.id] = self._seen[record.id], record
        self._counts[before.status] -= 1
        self._counts[record.status] += 1
        self._done += _iterations_done(record) - _iterations_done(before)
        counts = status_counts(self._counts)
        self._bar.update(self._task, completed=self._done, description=counts)
        if self._bar.disable and time.monotonic() - self._told > _LINE_SECONDS:
            self._told = time.monotonic()
            print(f"{100 * self._done // self._total}%: {counts}", file=sys.stderr, flush=True)


def _iterations_done(record: StudyRecord) -> int:
    return record.iterations if record.status in ("finished", "failed") else record.iteration
