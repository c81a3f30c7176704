"""Find out how much of what is stored can be trusted, and set the rest aside."""

from collections.abc import Callable, Mapping, Sequence

from rayconvex.store import layout
from rayconvex.store.contents import Contents
from rayconvex.store.record import StudyRecord
from rayconvex.store.stack import Stack
from rayconvex.store.stored_files import DamagedFile, Warn, delete_file, read_arrays, set_aside


def clear_stacks(contents: Contents, warn: Warn) -> bool:
    """Scan the tables, and remove what a kill left behind. Return whether a file was damaged."""
    for stack in contents.stacks:
        stack.scan()
        for name in stack.replaced:
            delete_file(contents.folder, name)
        for damage in stack.damaged:
            set_aside(contents.folder, damage, warn)
    return any(stack.damaged for stack in contents.stacks)


def despite_damage(contents: Contents, warn: Warn, change: Callable[[], None]) -> None:
    """Make a change to the tables, setting aside each segment that it finds damaged."""
    while True:
        try:
            return change()
        except DamagedFile as damage:
            if not any(stack.forget(damage.name) for stack in contents.stacks):
                raise
            set_aside(contents.folder, damage, warn)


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
        """The ids of the studies that have lost something. Their logs must be verified first."""
        contents = self._contents
        studies = [record.id for record in records]
        self._verify(contents.rows, studies)
        self._verify(contents.means, studies)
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

    def verify_logs(self, logs: Sequence[str]) -> None:
        """Set aside the damaged segments of these logs."""
        self._verify(self._contents.cells, logs)
        self._verify(self._contents.points, logs)

    def row_iterations(self, rows: Mapping[str, int]) -> dict[str, int]:
        """The iteration of one row of each study, counted from 1, where there is such a row."""
        return _iterations(self._contents.rows, rows)

    def _verify(self, stack: Stack, owners: Sequence[str]) -> None:
        for segment in dict.fromkeys(piece[0] for owner in owners for piece in stack.pieces(owner)):
            try:
                stack.verify(segment)
            except DamagedFile as damage:
                set_aside(self._contents.folder, damage, self._warn)
                stack.forget(segment.name)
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


def _iterations(stack: Stack, rows: Mapping[str, int]) -> dict[str, int]:
    pieces = [p for owner, row in rows.items() if row for p in stack.pieces(owner, row - 1, row)]
    iterations = stack.gather(pieces, ["iteration"])["iteration"].to_pylist()
    return {piece[1]: iteration for piece, iteration in zip(pieces, iterations, strict=True)}
