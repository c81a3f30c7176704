"""All the segments of one table: find an owner's rows, add a segment, and merge small ones."""

import threading
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from rayconvex.arrays import Ints
from rayconvex.store.buffers import arrow_schema, integers
from rayconvex.store.folder import Folder
from rayconvex.store.segment import (
    Segment,
    describe,
    encode,
    new_name,
    number_of,
    open_parquet,
    read_group,
)
from rayconvex.store.stored_files import DamagedFile, delete_file, reading, write_file

#: No merge makes a larger segment, so none takes longer as the folder grows.
MOST_ROWS = 262_144
_FEWEST_TO_MERGE = 8
_CACHED_GROUPS = 4
# Slices are slow, but `take` must first import all of Arrow's functions.
_MOST_SLICES = 300

#: Rows of one segment: whose they are, how many of that owner's to pass over, and how many to take.
Piece = tuple[Segment, str, int, int]
OnDamage = Callable[[DamagedFile], None]


def _raise(damage: DamagedFile) -> None:
    raise damage


class Stack:
    """One table's segments, oldest first. One thread may change it while others read.

    New segments go to the last of `places`, and are merged there. With `latest_only`, an owner's
    rows in a newer segment take the place of its older ones.
    """

    def __init__(
        self, folder: Folder, places: Sequence[str], columns: Mapping[str, str], latest_only: bool
    ) -> None:
        self._folder, self.places, self._latest_only = folder, places, latest_only
        self.schema = arrow_schema(columns)
        self._lock = threading.RLock()
        self._by_place: dict[str, list[Segment]] = {place: [] for place in places}
        self._by_owner: dict[str, list[Segment]] = {}
        self._counts: Counter[str] = Counter()
        self._groups: dict[tuple[Segment, int, tuple[str, ...]], Any] = {}
        self._bounds: dict[Segment, list[int]] = {}
        self._number = 0
        #: What the last `scan` left out: damaged segments, and those that a merge has replaced.
        self.damaged: list[DamagedFile] = []
        self.replaced: list[str] = []

    def scan(self) -> None:
        """Read every footer."""
        found: dict[str, Segment | DamagedFile] = {}
        while True:
            # Rows move to the first place, so in this order none can slip past the listing.
            names = [f"{p}/{name}" for p in self.places[::-1] for name in self._listed(p)]
            names = sorted((name for name in names if number_of(name) is not None), key=self._rank)
            new = [name for name in names if name not in found]
            found |= dict(zip(new, self._folder.each(self._describe, new), strict=True))
            if not any(getattr(found[name], "missing", False) for name in new):
                break
        listed = [found[name] for name in names]
        segments = [segment for segment in listed if isinstance(segment, Segment)]
        replaced = {name for segment in segments for name in segment.replaces}
        with self._lock:
            self.replaced = [name for name in names if name in replaced]
            self.damaged = [
                d for d in listed if isinstance(d, DamagedFile) and d.name not in replaced
            ]
            self._number = max((number_of(name) or 0 for name in names), default=0)
            self._by_place = {place: [] for place in self.places}
            self._by_owner, self._counts, self._groups, self._bounds = {}, Counter(), {}, {}
            for segment in segments:
                if segment.name not in replaced:
                    self._swap([], segment)

    def segments(self, place: str) -> list[Segment]:
        return self._by_place[place]

    def owners(self) -> list[str]:
        return list(self._by_owner)

    def count(self, owner: str) -> int:
        with self._lock:
            if self._latest_only and owner in self._by_owner:
                return self._by_owner[owner][-1].counts[owner]
            return self._counts.get(owner, 0)

    def pieces(self, owner: str, start: int = 0, stop: int | None = None) -> list[Piece]:
        """Where the owner's rows from `start` to `stop` are."""
        segments = self._by_owner.get(owner, [])
        pieces, before = [], 0
        for segment in segments[-1:] if self._latest_only else segments:
            count = segment.counts[owner]
            low, high = max(start - before, 0), count if stop is None else min(stop - before, count)
            if low < high:
                pieces.append((segment, owner, low, high - low))
            before += count
        return pieces

    def read(self, owner: str) -> Any:
        """All of one owner's rows."""
        with self._lock:
            return self.gather(self.pieces(owner))

    def gather(
        self,
        pieces: Sequence[Piece],
        columns: Sequence[str] | None = None,
        on_damage: OnDamage = _raise,
    ) -> Any:
        """These rows as one table, in order. Each segment is read once."""
        names = tuple(self.schema.names if columns is None else columns)
        by_segment: dict[Segment, list[int]] = {}
        for place, piece in enumerate(pieces):
            by_segment.setdefault(piece[0], []).append(place)
        parts, held = [], []
        for segment, places in by_segment.items():
            try:
                parts.append(self._cut(segment, [pieces[place] for place in places], names))
            except DamagedFile as damage:
                on_damage(damage)
            else:
                held += places
        if not parts:
            return pa.Table.from_batches([], pa.schema(map(self.schema.field, names)))
        counts, order = np.array([pieces[place][3] for place in held]), np.argsort(held)
        return _runs(pa.concat_tables(parts), (counts.cumsum() - counts)[order], counts[order])

    def verify(self, segment: Segment) -> None:
        """Raise DamagedFile unless every page of the segment passes its checksum."""
        with open_parquet(self._folder, segment.name) as file:
            for group in range(file.num_row_groups if segment.size else 0):
                read_group(file, segment, group, self.schema.names)

    def add(self, counts: Mapping[str, int], table: Any, durable: bool = False) -> None:
        """Store a table that holds each owner's rows in turn."""
        self._number += 1
        self._store([], Segment(new_name(self.places[-1], self._number), counts), table, durable)

    def begin(self) -> None:
        """Give the first place a segment, so that a plain reader finds the columns."""
        if not self._by_place[self.places[0]]:
            self._store([], Segment(new_name(self.places[0], 0), {}), self.gather([]))

    def compact(self) -> None:
        """Merge the newest segments, once there are several of about one size."""
        chosen: list[Segment] = []
        rows = 0
        for segment in reversed(self._by_place[self.places[-1]]):
            if rows + segment.size > MOST_ROWS or segment.size > max(2 * rows, 1024):
                break
            chosen.insert(0, segment)
            rows += segment.size
        if len(chosen) >= _FEWEST_TO_MERGE:
            self._merge(chosen, self.places[-1])

    def publish(self) -> None:
        """Merge all the segments of the last place into one of the first."""
        if recent := list(self._by_place[self.places[-1]]):
            self._merge(recent, self.places[0])

    def rewrite(self, segment: Segment, counts: Mapping[str, int]) -> None:
        """Write a segment again in format 2, with only the first `counts` rows of each owner."""
        counts = {owner: count for owner, count in counts.items() if count}
        table = self.gather([(segment, owner, 0, count) for owner, count in counts.items()])
        self._store([segment], Segment(segment.name, counts, segment.replaces), table, True)

    def truncate(self, keep: Mapping[str, int]) -> None:
        """Keep only the first rows of these owners."""
        changes: dict[Segment, dict[str, int]] = {}
        for owner, count in keep.items():
            for segment, _, kept, _ in self.pieces(owner, count):
                changes.setdefault(segment, {})[owner] = kept
        # Newest first, so that a kill never leaves a gap among an owner's rows.
        for segment in sorted(changes, key=lambda s: self._rank(s.name), reverse=True):
            self.rewrite(segment, {**segment.counts, **changes[segment]})

    def forget(self, name: str) -> bool:
        """Stop counting on a segment that was found damaged. Return whether it was one of these."""
        found = [s for s in self._by_place.get(name.partition("/")[0], ()) if s.name == name]
        self._swap(found, None)
        return bool(found)

    def _merge(self, old: list[Segment], place: str) -> None:
        by_owner: dict[str, list[Piece]] = {}
        for segment in old:
            for owner, count in segment.counts.items():
                earlier = [] if self._latest_only else by_owner.get(owner, [])
                by_owner[owner] = [*earlier, (segment, owner, 0, count)]
        table = self.gather([piece for pieces in by_owner.values() for piece in pieces])
        counts = {owner: sum(piece[3] for piece in pieces) for owner, pieces in by_owner.items()}
        replaces = [segment.name for segment in old]
        self._number += 1
        name, there = new_name(place, self._number), self._by_place[place]
        if len(there) == 1 and not there[0].size and number_of(there[0].name) == 0:
            name, old = there[0].name, [*there, *old]  # The first rows fill the file from `begin`.
        self._store(old, Segment(name, counts, replaces), table, durable=True)
        for name in replaces:
            delete_file(self._folder, name)

    def _store(self, old: list[Segment], new: Segment, table: Any, durable: bool = False) -> None:
        content = encode(new, table)
        if any(segment.name == new.name for segment in old):
            # DuckDB opens a file once for its footer and again for its rows. So that it cannot
            # be caught between two versions, the new file begins with the whole of the old one.
            with reading(self._folder, new.name):
                before = self._folder.read(new.name)
            if len(before) < 4 * len(content) + 1_000_000:
                content = encode(new, table, before)
        write_file(self._folder, new.name, content, durable)
        self._swap(old, new)

    def _swap(self, old: Iterable[Segment], new: Segment | None) -> None:
        with self._lock:
            for segment in old:
                self._by_place[segment.name.partition("/")[0]].remove(segment)
                self._bounds.pop(segment, None)
                self._counts.subtract(segment.counts)
                for owner in segment.counts:
                    self._by_owner[owner].remove(segment)
                    if not self._by_owner[owner]:
                        del self._by_owner[owner]
            if new is not None:
                self._counts.update(new.counts)
                self._insert(self._by_place[new.name.partition("/")[0]], new)
                for owner in new.counts:
                    self._insert(self._by_owner.setdefault(owner, []), new)

    def _insert(self, segments: list[Segment], new: Segment) -> None:
        rank = self._rank
        place = (
            bisect_right(segments, rank(new.name), key=lambda s: rank(s.name)) if segments else 0
        )
        segments.insert(place, new)

    def _rank(self, name: str) -> tuple[bool, str]:
        return not name.startswith(self.places[0]), name

    def _listed(self, place: str) -> list[str]:
        with reading(self._folder, place):
            return self._folder.names(place)

    def _describe(self, name: str) -> Segment | DamagedFile:
        try:
            with open_parquet(self._folder, name) as file:
                return describe(file, name, self.schema)
        except DamagedFile as damage:
            return damage

    def _cut(self, segment: Segment, pieces: list[Piece], columns: tuple[str, ...]) -> Any:
        """Some pieces of one segment, in turn, as one table."""
        spans = [(segment.starts[owner] + skip, count) for _, owner, skip, count in pieces]
        with self._lock:
            bounds, table, first = self._groups_around(segment, spans, columns)
        starts, counts = np.transpose(spans)
        return _runs(table, starts - bounds[first], counts)

    def _groups_around(
        self, segment: Segment, spans: list[tuple[int, int]], columns: tuple[str, ...]
    ) -> tuple[list[int], Any, int]:
        """Where each group of rows starts, those groups that cover `spans`, and the first one."""
        low, high = min(start for start, _ in spans), max(start + count for start, count in spans)

        def covering(bounds: list[int]) -> range:
            return range(bisect_right(bounds, low) - 1, bisect_right(bounds, high - 1))

        bounds = self._bounds.get(segment, [])
        tables = [self._groups.get((segment, group, columns)) for group in covering(bounds)]
        if not bounds or any(table is None for table in tables):
            with open_parquet(self._folder, segment.name) as file:
                if describe(file, segment.name, self.schema).counts != segment.counts:
                    raise FileNotFoundError  # A writer has rewritten it since `scan`.
                sizes = (file.metadata.row_group(g).num_rows for g in range(file.num_row_groups))
                bounds = self._bounds[segment] = list(accumulate(sizes, initial=0))
                tables = [read_group(file, segment, group, columns) for group in covering(bounds)]
            for group, table in zip(covering(bounds), tables, strict=True):
                self._groups[segment, group, columns] = table
                if len(self._groups) > _CACHED_GROUPS:
                    del self._groups[next(iter(self._groups))]
        return bounds, pa.concat_tables(tables), covering(bounds).start


def _runs(table: Any, starts: Ints, counts: Ints) -> Any:
    """Some runs of rows, one after the other."""
    if len(starts) <= _MOST_SLICES:
        slices = map(table.slice, starts.tolist(), counts.tolist())
        return pa.concat_tables(slices).combine_chunks()
    shifts = np.repeat(starts - (counts.cumsum() - counts), counts)
    return table.take(integers(shifts + np.arange(len(shifts))))
