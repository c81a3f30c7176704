"""Find out how much of a stored study can be trusted, and set the rest aside."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import TypeVar

import numpy as np

from rayconvex.store import estimates, observations
from rayconvex.store.files import DamagedFile, open_parquet, read_arrays, writing
from rayconvex.store.layout import Layout
from rayconvex.store.points import read_points
from rayconvex.store.progress import Checkpoint, Memory, Replications
from rayconvex.store.reader import Warn
from rayconvex.store.record import StudyRecord, write_record

Value = TypeVar("Value")


def set_aside(layout: Layout, damage: DamagedFile, warn: Warn) -> None:
    """Move a damaged file out of the way. It is never deleted: it may be someone's own."""
    if not damage.path.exists():
        warn(f"{damage.cause} Its content will be made again.")
        return
    name = "-".join(damage.path.relative_to(layout.root).parts)
    places = (layout.damaged / f"{name}.{number}" for number in count(1))
    place = next(place for place in places if not place.exists())
    with writing(place):
        layout.damaged.mkdir(exist_ok=True)
        damage.path.rename(place)
    warn(f"{damage.cause} It was moved to {place}, and its content will be made again.")


def is_whole(layout: Layout, record: StudyRecord) -> bool:
    """Whether all the files of a finished study pass their checksums and hold what they should."""
    try:
        parts = layout.observation_parts(record.id).values()
        cells = sum(_sound_rows(path) for path in parts)
        size = _sound_rows(layout.points(record.id))
        if record.memory is not None:
            read_arrays(layout.memory(record.id, record.memory))
        return (
            cells >= size * record.replications
            and _sound_rows(layout.means(record.id)) == size
            and len(_iterations(layout, record)) == record.rows
        )
    except DamagedFile:
        return False


def recover(layout: Layout, record: StudyRecord, warn: Warn) -> tuple[StudyRecord, Checkpoint]:
    """Read all that a study needs to go on, and drop the rows that it will make again.

    After any damage its rows start again from the first, on the observations that are left.
    """
    study = record.id
    damages: list[DamagedFile] = []

    def attempt(read: Callable[[], Value]) -> Value | None:
        try:
            return read()
        except DamagedFile as damage:
            damages.append(damage)
            return None

    parts = layout.observation_parts(study).values()
    points = None
    simulated: Replications = {}
    if parts or record.replications or layout.points(study).exists():
        points = attempt(lambda: read_points(layout, study))
    size = _size_from_parts(layout, study) if points is None else len(points)
    for path in parts:
        attempt(partial(observations.read_part, path, size, simulated))
    used = range(record.replications)
    if not damages and not all(n in simulated and np.isfinite(simulated[n]).all() for n in used):
        last = max(layout.observation_parts(study), default=-1)
        gap = next(n for n in range(last + 2) if not layout.observations(study, n).exists())
        damages.append(DamagedFile(layout.observations(study, gap), "is missing"))

    memory: Memory | None = None
    if (stamp := record.memory) is not None:
        memory = attempt(lambda: read_arrays(layout.memory(study, stamp)))
    if record.estimate:
        attempt(lambda: _sound_rows(layout.means(study)))
    stored: list[int] = []
    if record.rows or layout.estimates(study).exists():
        stored = attempt(lambda: _iterations(layout, record)) or []

    if damages:
        record, memory = _from_the_start(record), None
    elif record.off_schedule:
        record = replace(record, rows=record.rows - 1, off_schedule=False)
    record = replace(record, status="running", error=None)
    # The record goes first, so that it never counts on what is no longer there.
    write_record(layout, record)
    for damage in damages:
        set_aside(layout, damage, warn)
    if len(stored) > record.rows:
        estimates.write_rows(layout, record, [])
    estimated = stored[record.rows - 1] if record.rows else 0
    return record, Checkpoint(points, simulated, record.iteration, estimated, memory or {})


def _iterations(layout: Layout, record: StudyRecord) -> list[int]:
    with open_parquet(layout.estimates(record.id), estimates.SCHEMA) as file:
        found: list[int] = []
        for batch in file.iter_batches(use_threads=False):
            if batch["study"].unique().to_pylist() != [record.id]:
                raise ValueError("another study's rows")
            found += batch["iteration"].to_pylist()
        if len(found) < record.rows:
            raise ValueError("rows are missing")
        return found


def _size_from_parts(layout: Layout, study: str) -> int:
    """The number of design points, when their own file is lost."""
    size = 0
    for path in layout.observation_parts(study).values():
        try:
            with open_parquet(path, observations.SCHEMA) as file:
                size = max(size, int(file.read(["point"])["point"].to_numpy().max()) + 1)
        except DamagedFile:
            continue
    return size


def _from_the_start(record: StudyRecord) -> StudyRecord:
    return replace(
        record,
        iteration=0,
        replications=0,
        estimate=None,
        verdict=None,
        rows=0,
        off_schedule=False,
        memory=None,
    )


def _sound_rows(path: Path) -> int:
    with open_parquet(path) as file:
        return sum(map(len, file.iter_batches(use_threads=False)))
