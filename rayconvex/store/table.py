"""A table that is stored in segments: find an owner's rows, add a segment, merge small ones."""

import threading
from bisect import bisect_right, insort
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import accumulate
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rayconvex.arrays import Ints
from rayconvex.store.buffers import arrow_schema, take_rows, take_runs
from rayconvex.store.folder import Folder
from rayconvex.store.segment import (
    Segment,
    describe,
    encode,
    is_segment,
    open_parquet,
    segment_name,
)
from rayconvex.store.stored_files import DamagedFile, delete_file, list_files, read_file, write_file

#: No merge makes a larger segment, so none takes longer as the folder grows.
MOST_ROWS = 262_144
_FEWEST_TO_MERGE = 8
_CACHED_GROUPS = 4
# A longer listing takes several requests, between which a merge could slip through.
_ONE_REQUEST = 500
_BY_AGE = attrgetter("order")


class Piece(NamedTuple):
    """Some of an owner's rows in one segment: `size` of them, after the first `skip`."""

    segment: Segment
    owner: str
    skip: int
    size: int


class SegmentedTable:
    """One table's segments, oldest first. Other threads and writers may change it meanwhile.

    A segment that turns out to be damaged is left out from then on, and is named in `damaged`.

    Args:
        folder: Where it is stored.
        places: Its folders. New segments go to the last, and `publish` moves them to the first.
        columns: The type of each column. The first says whose row it is.
        snapshots: Whether an owner's rows in a segment replace those in that writer's older ones.
        most_rows: The size at which merging stops.
    """

    def __init__(
        self,
        folder: Folder,
        places: Sequence[str],
        columns: Mapping[str, str],
        snapshots: bool = False,
        most_rows: int = MOST_ROWS,
    ) -> None:
        self.places, self.schema = places, arrow_schema(columns)
        self.damaged: dict[str, DamagedFile] = {}
        #: The files that a merge has replaced, and that were still there at the last `scan`.
        self.replaced: list[str] = []
        self._folder, self._snapshots, self._most_rows = folder, snapshots, most_rows
        self._lock = threading.RLock()
        self._scanned = False
        self._number = 0
        self._by_name: dict[str, Segment] = {}
        self._by_owner: dict[str, list[Segment]] = {}
        self._verified: set[str] = set()
        self._bounds: dict[Segment, list[int]] = {}
        self._groups: dict[tuple[Segment, int, tuple[str, ...]], Any] = {}

    def scan(self, afresh: bool = False) -> None:
        """Catch up with the folder. Known footers are read again only if `afresh`."""
        with self._lock:
            found: dict[str, Segment | DamagedFile] = {**self.damaged}
            if not afresh:
                found |= self._by_name
            while True:
                names = self._list()
                new = [name for name in names if name not in found]
                found |= dict(zip(new, self._folder.each(self._describe, new), strict=True))
                if not any(getattr(found[name], "missing", False) for name in new):
                    break
            listed = {name: found[name] for name in names}
            sound = {name: s for name, s in listed.items() if isinstance(s, Segment)}
            replaced = {name for segment in sound.values() for name in segment.replaces}
            self.replaced = [name for name in names if name in replaced]
            current = {name: s for name, s in listed.items() if name not in replaced}
            self.damaged = {name: d for name, d in current.items() if isinstance(d, DamagedFile)}
            self._swap(
                [s for name, s in self._by_name.items() if current.get(name) is not s],
                [s for s in current.values() if isinstance(s, Segment)],
            )
            # One number is passed over, so that a write that is still on its way ranks as older.
            numbers = (s.order[0] + 1 for s in sound.values() if s.writer != self._folder.writer)
            self._number = max([self._number, *numbers])
            self._scanned = True

    def segments(self, place: str | None = None) -> list[Segment]:
        """All the segments, or those in one place, oldest first."""
        with self._lock:
            self._scan_once()
            return sorted(
                (s for s in self._by_name.values() if place in (None, s.place)), key=_BY_AGE
            )

    def pieces(self, owner: str) -> list[Piece]:
        """Where all of an owner's rows are, oldest first."""
        with self._lock:
            self._scan_once()
            return self._pieces_among(owner, self._by_owner.get(owner, ()))

    def count(self, owner: str) -> int:
        return sum(piece.size for piece in self.pieces(owner))

    def read(self, owner: str) -> Any:
        """All of one owner's rows, as an Arrow table."""
        return self.select(lambda: self.pieces(owner))[0]

    def select(
        self, choose: Callable[[], list[Piece]], columns: Sequence[str] | None = None
    ) -> tuple[Any, list[Piece]]:
        """The rows of the pieces that `choose` returns, in order, and those pieces.

        It is called again whenever a segment has been merged away or rewritten, or is damaged.
        """
        while True:
            pieces = choose()
            try:
                return self._gather(pieces, columns), pieces
            except DamagedFile as damage:
                self._leave_out(damage)

    def verify(self, owners: Iterable[str]) -> None:
        """Test every page of these owners' segments against its checksum, once."""
        for segment in {piece.segment for owner in owners for piece in self.pieces(owner)}:
            if segment.name not in self._verified:
                self._verified.add(segment.name)
                self._read_whole(segment)

    def add(self, counts: Mapping[str, int], table: Any, durable: bool = False) -> None:
        """Store an Arrow table that holds so many rows of each owner in turn."""
        assert self._folder.writer
        self._store(Segment(self._new_name(self._folder.writer), counts), table, durable)

    def add_empty(self) -> None:
        """Give the first place a segment, so that pandas and DuckDB find the columns."""
        self._store(Segment(segment_name(self.places[0], 0, "0" * 8), {}), self._gather([]))

    def due_for_merge(self, writers: Callable[[str], bool]) -> list[Segment]:
        """The newest segments of some writers, if there are several of about one size."""
        chosen: list[Segment] = []
        rows = 0
        for segment in reversed(self.segments(self.places[-1])):
            if writers(segment.writer):
                too_large = segment.size > max(2 * rows, self._most_rows // 256)
                if too_large or rows + segment.size > self._most_rows:
                    break
                chosen.insert(0, segment)
                rows += segment.size
        return chosen if len(chosen) >= _FEWEST_TO_MERGE else []

    def merge(self, segments: list[Segment], writer: str) -> None:
        """Replace some segments by one in the name of `writer`."""
        if segments:
            self._merge(segments, self._new_name(writer))

    def publish(self, writer: str) -> None:
        """Merge a writer's segments in the last place into one in the first.

        The name depends only on those segments, so doing it twice cannot store a row twice.
        """
        if recent := [s for s in self.segments(self.places[-1]) if s.writer == writer]:
            self._merge(recent, segment_name(self.places[0], *recent[-1].order))

    def drop(self, segment: Segment, positions: Mapping[str, Collection[int]]) -> None:
        """Write a segment again without some rows, given by their position among their owner's."""
        if (table := self._read_whole(segment)) is None:
            return
        keep = np.ones(segment.size, bool)
        for owner, some in positions.items():
            keep[[segment.starts[owner] + position for position in some]] = False
        counts = {o: count - len(positions.get(o, ())) for o, count in segment.counts.items()}
        new = Segment(segment.name, {o: n for o, n in counts.items() if n}, segment.replaces)
        table = take_rows(table, np.flatnonzero(keep))
        # DuckDB opens a file once for its footer and again for its rows. So that it cannot be
        # caught between two versions, the new file begins with the whole of the old one.
        before = read_file(self._folder, segment.name)
        if len(before) > 4 * len(encode(new, table)) + 1_000_000:
            before = b""
        write_file(self._folder, new.name, encode(new, table, before), durable=True)
        self._swap([segment], [new])

    def _merge(self, old: list[Segment], name: str) -> None:
        holders: dict[str, list[Segment]] = {}
        for segment in old:
            for owner in segment.counts:
                holders.setdefault(owner, []).append(segment)
        pieces = {owner: self._pieces_among(owner, some) for owner, some in holders.items()}
        try:
            table = self._gather([piece for some in pieces.values() for piece in some])
        except DamagedFile as damage:
            self._leave_out(damage)
            if rest := [segment for segment in old if segment.name != damage.name]:
                self._merge(rest, name)
            return
        counts = {owner: sum(piece.size for piece in some) for owner, some in pieces.items()}
        self._store(Segment(name, counts, [s.name for s in old]), table, True, old)
        self._folder.each(lambda segment: delete_file(self._folder, segment.name), old)

    def _store(
        self, new: Segment, table: Any, durable: bool = False, old: Sequence[Segment] = ()
    ) -> None:
        write_file(self._folder, new.name, encode(new, table), durable)
        self._verified.add(new.name)
        self._swap(old, [new])

    def _new_name(self, writer: str) -> str:
        with self._lock:
            self._scan_once()
            self._number += 1
            return segment_name(self.places[-1], self._number, writer)

    def _swap(self, old: Iterable[Segment], new: Iterable[Segment]) -> None:
        """Update the index. A `scan` in another thread may have done a part of that already."""
        with self._lock:
            for name in [segment.name for segment in old]:
                if segment := self._by_name.pop(name, None):
                    self._bounds.pop(segment, None)
                    for owner in segment.counts:
                        self._by_owner[owner].remove(segment)
            for segment in new:
                if segment.name not in self._by_name:
                    self._by_name[segment.name] = segment
                    for owner in segment.counts:
                        insort(self._by_owner.setdefault(owner, []), segment, key=_BY_AGE)

    def _leave_out(self, damage: DamagedFile) -> None:
        with self._lock:
            self._swap([s for s in [self._by_name.get(damage.name)] if s], [])
            if damage.missing:
                self.scan()
            else:
                self.damaged[damage.name] = damage

    def _scan_once(self) -> None:
        if not self._scanned:
            self.scan()

    def _list(self) -> list[str]:
        names = []
        # Rows move to the first place, so in this order none can slip past the listing.
        for place in reversed(self.places):
            files = list_files(self._folder, place)
            if len(files) > _ONE_REQUEST:
                files = sorted({*files, *list_files(self._folder, place)})
            names += [f"{place}/{name}" for name in files if is_segment(name)]
        return names

    def _describe(self, name: str) -> Segment | DamagedFile:
        try:
            with open_parquet(self._folder, name) as file:
                return describe(file, name, self.schema)
        except DamagedFile as damage:
            return damage

    def _pieces_among(self, owner: str, segments: Iterable[Segment]) -> list[Piece]:
        if self._snapshots:
            segments = sorted({s.writer: s for s in segments}.values(), key=_BY_AGE)
        return [Piece(segment, owner, 0, segment.counts[owner]) for segment in segments]

    def _read_whole(self, segment: Segment) -> Any | None:
        try:
            return self._gather([Piece(segment, o, 0, n) for o, n in segment.counts.items()])
        except DamagedFile as damage:
            self._leave_out(damage)
            return None

    def _gather(self, pieces: Sequence[Piece], columns: Sequence[str] | None = None) -> Any:
        """These rows as one table, in order. Each segment is read once."""
        names = tuple(self.schema.names if columns is None else columns)
        if not pieces:
            return pa.Table.from_batches([], pa.schema(map(self.schema.field, names)))
        by_segment: dict[Segment, list[int]] = {}
        for index, piece in enumerate(pieces):
            by_segment.setdefault(piece.segment, []).append(index)
        sizes = np.array([piece.size for piece in pieces])
        parts = []
        for segment, indices in by_segment.items():
            starts = np.array([segment.starts[pieces[i].owner] + pieces[i].skip for i in indices])
            table, first = self._rows_around(segment, starts, sizes[indices], names)
            parts.append(take_runs(table, starts - first, sizes[indices]))
        read = np.concatenate(list(by_segment.values()))
        starts = (sizes[read].cumsum() - sizes[read])[np.argsort(read)]
        return take_runs(pa.concat_tables(parts), starts, sizes)

    def _rows_around(
        self, segment: Segment, starts: Ints, sizes: Ints, columns: tuple[str, ...]
    ) -> tuple[Any, int]:
        """The row groups that cover some runs of rows, and the position of their first row."""
        low, high = int(starts.min()), int((starts + sizes).max())

        def covering(bounds: list[int]) -> range:
            return range(bisect_right(bounds, low) - 1, bisect_right(bounds, high - 1))

        with self._lock:
            bounds = self._bounds.get(segment, [])
            tables = [self._groups.get((segment, group, columns)) for group in covering(bounds)]
            if not bounds or any(table is None for table in tables):
                with open_parquet(self._folder, segment.name) as file:
                    if describe(file, segment.name, self.schema).counts != segment.counts:
                        raise FileNotFoundError  # A writer has rewritten it since `scan`.
                    rows = (file.metadata.row_group(g).num_rows for g in range(file.num_row_groups))
                    bounds = self._bounds[segment] = list(accumulate(rows, initial=0))
                    tables = [
                        file.read_row_group(g, columns, use_threads=False).replace_schema_metadata()
                        for g in covering(bounds)
                    ]
                for group, table in zip(covering(bounds), tables, strict=True):
                    self._groups[segment, group, columns] = table
                    if len(self._groups) > _CACHED_GROUPS:
                        del self._groups[next(iter(self._groups))]
        return pa.concat_tables(tables), bounds[covering(bounds).start]
