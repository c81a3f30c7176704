"""Find out how much of what is stored can be trusted, and set the rest aside."""

from collections.abc import Mapping, Sequence

from rayconvex.store import layout
from rayconvex.store.contents import Contents
from rayconvex.store.files import DamagedFile, Warn, delete_file, read_arrays, set_aside
from rayconvex.store.record import StudyRecord
from rayconvex.store.shelf import Shelf


def from_the_start(record: StudyRecord) -> StudyRecord:
    """The record of the same study before its first step."""
    asked = record.id, record.settings, record.names, record.response, record.iterations
    return StudyRecord(*asked, record.tolerance, record.experiments, own_log=record.own_log)


def clear_shelves(contents: Contents, warn: Warn) -> bool:
    """Scan the tables, and remove what a kill left behind. Return whether a file was damaged."""
    for shelf in contents.shelves:
        shelf.scan()
        for name in shelf.replaced:
            delete_file(contents.folder, name)
        for damage in shelf.damaged:
            set_aside(contents.folder, damage, warn)
    return any(shelf.damaged for shelf in contents.shelves)


def drop_surplus_rows(contents: Contents, records: Mapping[str, StudyRecord]) -> None:
    """Remove the rows that no record counts. They will be made again."""
    rows = contents.rows
    rows.truncate({id_: r.rows for id_, r in records.items() if rows.count(id_) > r.rows})


class Inspection:
    """Checks the files of stored studies against their checksums and their records."""

    def __init__(self, contents: Contents, warn: Warn, explained: bool) -> None:
        self._contents, self._warn = contents, warn
        #: Whether a damaged segment has been named, which accounts for whatever is missing.
        self._explained = explained

    def damaged(self, records: Sequence[StudyRecord]) -> set[str]:
        """The ids of the studies that have lost something."""
        contents = self._contents
        studies, logs = [r.id for r in records], [r.log for r in records]
        for shelf, owners in zip(contents.shelves, (studies, logs, logs, studies), strict=True):
            self._verify(shelf, owners)
        last_rows = self.row_iterations({r.id: r.rows for r in records})
        means = _iterations(contents.means, dict.fromkeys(studies, 1))

        damaged = set()
        for record in records:
            has_design = record.kind == "study" and record.replications > 0
            lost = {
                layout.ESTIMATES: record.rows and last_rows.get(record.id) != record.estimated,
                layout.OBSERVATIONS: contents.cells.count(record.log) < record.logged,
                layout.POINTS: has_design and not contents.points.count(record.log),
                layout.MEANS: record.means_at is not None
                and means.get(record.id, -1) < record.means_at,
            }
            places = [contents.folder.where(place) for place, gone in lost.items() if gone]
            if places and not self._explained:
                self._warn(
                    f"A part of study {record.id} is missing from {' and '.join(places)}. "
                    "It will be made again."
                )
            if not self._arrays_are_sound(record) or places:
                damaged.add(record.id)
        return damaged

    def row_iterations(self, rows: Mapping[str, int]) -> dict[str, int]:
        """The iteration of one row of each study, counted from 1, where there is such a row."""
        return _iterations(self._contents.rows, rows)

    def _verify(self, shelf: Shelf, owners: Sequence[str]) -> None:
        for segment in dict.fromkeys(piece[0] for owner in owners for piece in shelf.pieces(owner)):
            try:
                shelf.verify(segment)
            except DamagedFile as damage:
                set_aside(self._contents.folder, damage, self._warn)
                shelf.forget(segment.name)
                self._explained = True

    def _arrays_are_sound(self, record: StudyRecord) -> bool:
        try:
            if record.memory is not None:
                read_arrays(self._contents.folder, layout.memory_file(record.id, record.memory))
            if record.surveyed:
                read_arrays(self._contents.folder, layout.survey_file(record.id))
        except DamagedFile as damage:
            set_aside(self._contents.folder, damage, self._warn)
            return False
        return True


def _iterations(shelf: Shelf, rows: Mapping[str, int]) -> dict[str, int]:
    pieces = [p for owner, row in rows.items() if row for p in shelf.pieces(owner, row - 1, row)]
    iterations = shelf.gather(pieces, ["iteration"])["iteration"].to_pylist()
    return {piece[1]: iteration for piece, iteration in zip(pieces, iterations, strict=True)}
