"""The records of all studies in a folder, each merged from the versions that writers stored.

The table `records/` holds the versions, under file names that no other writer or copied folder
can have. Each `studies/ID/study.json` is a copy of one, for other programs to read.
"""

import gc
import hashlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

import pyarrow as pa

from rayconvex.store import layout, schema
from rayconvex.store.buffers import texts
from rayconvex.store.folder import Folder
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import RepeatedCall
from rayconvex.store.stored_files import DamagedFile, list_files, parse_json, reading, write_file
from rayconvex.store.table import Piece, SegmentedTable
from rayconvex.store.transitions import merged

_MOST_IN_A_SEGMENT = 8_192


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would take a third of the time to read many records."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Records:
    """Reads and writes the records. It knows none until `load` is called."""

    def __init__(self, folder: Folder) -> None:
        self.table = SegmentedTable(
            folder, [layout.RECORDS], schema.RECORD_COLUMNS, True, _MOST_IN_A_SEGMENT
        )
        #: Each study's record, by its id.
        self.latest: dict[str, StudyRecord] = {}
        #: The studies whose study.json cannot be read, and why.
        self.unreadable: dict[str, DamagedFile] = {}
        #: The studies whose study.json lags behind the table, and those where it is ahead.
        self.outdated_files: set[str] = set()
        self.only_in_files: set[str] = set()
        #: The calls that any study made again, by their log.
        self.repeats: dict[str, list[RepeatedCall]] = {}
        self._folder = folder
        self._read: set[str] = set()

    def load(self, every_file: bool) -> None:
        """Read the table, and each study.json that it lacks, or else `every_file`."""
        with collector_paused():
            versions = self._new_versions()
            studies = {*filter(layout.STUDY_ID.fullmatch, list_files(self._folder, layout.STUDIES))}
            if every_file or self.table.damaged:
                studies |= versions.keys()
            else:
                studies -= versions.keys()
            files = dict(self._folder.each(self._read_file, studies))
            self.latest, self.unreadable = {}, {}
            for study in sorted({*versions, *files}):
                self._load_study(study, files.get(study), versions.get(study, ()))

    def refresh(self) -> set[str]:
        """Read what other writers have stored since, and return the studies that this changes."""
        changed = set()
        with collector_paused():
            for study, versions in self._new_versions(but=self._folder.writer).items():
                before = self.latest.get(study)
                for text in versions:
                    self.include(self.decode(study, text, layout.RECORDS))
                if self.latest[study] is not before:
                    changed.add(study)
        return changed

    def include(self, record: StudyRecord) -> None:
        """Merge one more version of a record into `latest`."""
        known = self.latest.get(record.id)
        self.latest[record.id] = record if known is None else merged(known, record)
        if record.repeats:
            self.note_repeats(record)

    def note_repeats(self, record: StudyRecord) -> None:
        known = self.repeats.setdefault(record.log, [])
        known += [repeat for repeat in record.repeats if repeat not in known]

    def write(self, records: Mapping[str, StudyRecord], with_files: Collection[str] = ()) -> None:
        """Add some versions to the table, after writing those `with_files` as study.json."""
        encoded = {study: schema.encode_record(record) for study, record in records.items()}

        def write_copy(study: str) -> None:
            write_file(self._folder, layout.record_file(study), encoded[study].encode())

        self._folder.each(write_copy, with_files)
        if encoded:
            columns = [texts(list(encoded)), texts(list(encoded.values()))]
            table = pa.Table.from_arrays(columns, schema=self.table.schema)
            self.table.add(dict.fromkeys(encoded, 1), table)

    def decode(self, study: str, text: str, name: str) -> StudyRecord:
        """A record from its JSON text, which was read from the file `name`."""
        with reading(self._folder, name):
            data = parse_json(self._folder, name, text)
            # Older formats name no writers, so each such record begins a history of its own.
            if "writers" not in data:
                data["writers"] = [hashlib.sha256(text.encode()).hexdigest()[:12]]
            return schema.decode_record(data, study)

    def _load_study(
        self, study: str, file: str | DamagedFile | None, stored: Collection[str]
    ) -> None:
        copy = None
        try:
            if isinstance(file, DamagedFile):
                raise file
            if file is not None:
                self.include(copy := self.decode(study, file, layout.record_file(study)))
        except DamagedFile as damage:
            self.unreadable[study] = damage
        others = [self.decode(study, text, layout.RECORDS) for text in stored if text != file]
        for record in others:
            self.include(record)
        if file is not None and (latest := self.latest.get(study)) is not copy:
            if latest and latest.writers:
                self.outdated_files.add(study)
        elif copy and file not in stored and not any(merged(r, copy) is r for r in others):
            self.only_in_files.add(study)

    def _read_file(self, study: str) -> tuple[str, str | DamagedFile]:
        try:
            with reading(self._folder, name := layout.record_file(study)):
                return study, self._folder.read(name).decode()
        except DamagedFile as damage:
            return study, damage

    def _new_versions(self, but: str | None = None) -> dict[str, list[str]]:
        """The JSON texts in the segments not yet read, by study: each writer's latest."""
        self.table.scan()
        names: list[str] = []

        def choose() -> list[Piece]:
            new = [s for s in self.table.segments() if s.name not in self._read and s.writer != but]
            names[:] = [segment.name for segment in new]
            latest = {(s.writer, study): s for s in new for study in s.counts}
            return [Piece(s, study, 0, s.counts[study]) for (_, study), s in latest.items()]

        table, _ = self.table.select(choose)
        self._read.update(names)
        versions: dict[str, list[str]] = {}
        for study, text in zip(
            table["study"].to_pylist(), table["record"].to_pylist(), strict=True
        ):
            versions.setdefault(study, []).append(text)
        return versions
