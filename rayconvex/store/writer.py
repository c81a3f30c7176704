"""The one writer of a results folder.

A study's record is written after the files that it speaks of, so a kill at any moment leaves a
state from which the study can go on.
"""

import os
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from rayconvex.errors import InputError, RunError
from rayconvex.store import estimates
from rayconvex.store.files import (
    DamagedFile,
    count_rows,
    read_json,
    write_arrays,
    write_json,
    writing,
)
from rayconvex.store.layout import FORMAT, Layout
from rayconvex.store.observations import add_observations, merge_observations
from rayconvex.store.points import write_means, write_points
from rayconvex.store.progress import Checkpoint, Memory, Progress
from rayconvex.store.reader import Warn, foreign_files
from rayconvex.store.record import StudyRecord, read_record, write_record
from rayconvex.store.recovery import is_whole, recover, set_aside

# `rayconvex status` holds the lock for an instant, to see whether a run does.
_LOCK_SECONDS = 1.0


class ResultsWriter:
    """Holds a results folder for the length of a `with` block, making it if need be."""

    def __init__(self, folder: str | os.PathLike[str], warn: Warn = warnings.warn) -> None:
        self.layout = Layout(Path(folder).expanduser().absolute())
        self._warn = warn
        self._lock = FileLock(self.layout.lock, timeout=_LOCK_SECONDS)
        self._has_schema = False

    def __enter__(self) -> Self:
        root = self.layout.root
        try:
            self._refuse_foreign_folder()
            root.mkdir(parents=True, exist_ok=True)
            with ExitStack() as held:  # Also Ctrl-C must not leave the folder locked.
                held.enter_context(self._lock)
                self._prepare_folder()
                held.pop_all()
        except Timeout:
            raise InputError(
                f"Another run is writing to {root}. Wait for it, or choose another output folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write results to {root}: {error.strerror or error}. "
                "Choose another output folder."
            ) from None
        except RunError as error:
            raise InputError(str(error)) from None
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self.layout.scratch.rmdir()
        self._lock.release()

    def register(self, asked: StudyRecord, given: Memory | None = None) -> StudyRecord:
        """Return the stored state of the study `asked`: "finished", or else "waiting"."""
        layout = self.layout
        try:
            stored = read_record(layout, asked.id)
        except DamagedFile as damage:
            if damage.path.exists():
                set_aside(layout, damage, self._warn)
            with writing(layout.study(asked.id)):
                layout.study(asked.id).mkdir(exist_ok=True)
            if given:
                write_arrays(layout, layout.given(asked.id), given)
            write_record(layout, asked)
            if not self._has_schema:  # So that a plain reader finds the columns from the start.
                estimates.write_rows(layout, asked, [])
                self._has_schema = True
            return asked
        decided = stored.verdict is not None and stored.verdict.decided
        ended = stored.iteration >= asked.iterations or (
            decided and stored.settings.get("stop") == "verdict"
        )
        finished = stored.status == "finished" and ended and is_whole(layout, stored)
        record = replace(
            stored,
            experiments=tuple(sorted({*stored.experiments, *asked.experiments})),
            iterations=max(asked.iterations, stored.iteration),
            status="finished" if finished else "waiting",
            error=None,
        )
        if record != stored:
            write_record(layout, record)
        return record

    def warn_of_other_damage(self, registered: set[str]) -> None:
        """Name the damaged files of estimates that this run will not make again."""
        for study in set(self.layout.study_ids()) - registered:
            try:
                if (path := self.layout.estimates(study)).exists():
                    count_rows(path, estimates.SCHEMA)
            except DamagedFile as damage:
                self._warn(str(damage))

    def resume(self, record: StudyRecord) -> tuple[StudyRecord, Checkpoint]:
        """Mark a study as running, and return the state that it goes on from."""
        return recover(self.layout, record, self._warn)

    def postpone(self, record: StudyRecord) -> StudyRecord:
        """Mark a running study as waiting."""
        record = replace(record, status="waiting")
        write_record(self.layout, record)
        return record

    def save(self, record: StudyRecord, progress: Progress) -> StudyRecord:
        """Store one step."""
        layout, study = self.layout, record.id
        if progress.points is not None:
            write_points(layout, study, progress.points)
        if progress.simulated:
            add_observations(layout, study, progress.simulated)
        memory = record.memory
        if progress.memory is not None:
            memory = progress.iteration if progress.memory else None
            if memory is not None:
                write_arrays(layout, layout.memory(study, memory), progress.memory)
        if progress.means is not None:
            write_means(layout, study, progress.means)
        if progress.rows:
            estimates.write_rows(layout, record, progress.rows)
        if progress.finished:
            merge_observations(layout, study)
        saved = replace(
            record,
            status="failed" if progress.error else "finished" if progress.finished else "running",
            error=progress.error,
            iteration=max(record.iteration, progress.iteration),
            replications=max(record.replications, progress.replications),
            estimate=progress.rows[-1].estimate if progress.rows else record.estimate,
            verdict=progress.verdict or record.verdict,
            problem_warnings=tuple(
                dict.fromkeys(record.problem_warnings + progress.problem_warnings)
            ),
            rows=record.rows + len(progress.rows),
            off_schedule=progress.off_schedule,
            memory=memory,
        )
        write_record(layout, saved)
        if memory != record.memory:
            self._drop_old_memory(saved)
        return saved

    def _refuse_foreign_folder(self) -> None:
        if self.layout.marker.exists():
            with suppress(DamagedFile):
                read_json(self.layout.marker)  # It refuses a newer format.
            return
        for folder in (self.layout.all_estimates, self.layout.all_studies):
            if folder.is_file() or any(folder.glob("*")):
                raise InputError(
                    f"{folder} exists, but {self.layout.root} is not a results folder: it has no "
                    f"{self.layout.marker.name}. Choose another output folder."
                )

    def _prepare_folder(self) -> None:
        layout = self.layout
        for folder in (layout.scratch, layout.all_estimates, layout.all_studies):
            folder.mkdir(exist_ok=True)
        for leftover in layout.scratch.glob("*.tmp"):
            leftover.unlink()
        try:
            read_json(layout.marker)
        except DamagedFile as damage:
            if layout.marker.exists():
                set_aside(layout, damage, self._warn)
            write_json(layout, layout.marker, {"format": FORMAT})
        for message in foreign_files(layout):
            self._warn(message)
        self._has_schema = any(layout.all_estimates.iterdir())

    def _drop_old_memory(self, record: StudyRecord) -> None:
        current = record.memory is not None and self.layout.memory(record.id, record.memory)
        for path in self.layout.study(record.id).glob("memory-*.npz"):
            if path != current:
                with writing(path):
                    path.unlink()
