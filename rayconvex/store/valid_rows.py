"""Which of the stored rows belong to a study's record.

Usually all do. Others are left by a kill, by a writer that had lost its claim, or by copying one
folder over another.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.store.buffers import as_numbers, take_rows, whole
from rayconvex.store.record import StudyRecord
from rayconvex.store.table import Piece, SegmentedTable


def valid_rows(record: StudyRecord, pieces: Sequence[Piece], iterations: Ints) -> Ints:
    """The positions of the rows that count, in the order of their iterations.

    `iterations` are those of the rows of `pieces`. Of two rows for one iteration, that of the
    record's later writer counts.
    """
    turns = {writer: turn for turn, writer in enumerate(record.writers)}
    ranks = [turns.get(piece.segment.writer, -1) for piece in pieces]
    rank = np.repeat(ranks, [piece.size for piece in pieces])
    order = np.lexsort((-rank, iterations))
    valid: Ints = order[np.unique(iterations[order], return_index=True)[1]]
    valid = valid[iterations[valid] <= record.estimated]
    if (extra := len(valid) - record.rows) > 0:  # Another version had rows that this one has not.
        likeliest = np.lexsort((rank[valid], ~np.isin(iterations[valid], record.dropped)))
        valid = np.delete(valid, likeliest[:extra])
    return valid


def _are_in_order(pieces: Sequence[Piece]) -> bool:
    """One writer stores a study's rows in order. Between writers, nothing is promised."""
    return len(pieces) < 2 or len({piece.segment.writer for piece in pieces}) == 1


def by_owner(pieces: Sequence[Piece]) -> Iterator[tuple[str, list[Piece], slice]]:
    """Each owner of some selected pieces, with its pieces and its rows among those selected."""
    start = 0
    for owner, group in groupby(pieces, attrgetter("owner")):
        some = list(group)
        stop = start + sum(piece.size for piece in some)
        yield owner, some, slice(start, stop)
        start = stop


def read_rows(
    table: SegmentedTable, records: Sequence[StudyRecord], columns: Sequence[str], last: bool
) -> tuple[Any, list[StudyRecord], bool]:
    """These studies' valid rows in turn, or only the `last` of each, as one Arrow table.

    It also returns the studies that lack rows, and whether any row was stored twice.
    """
    by_id = {record.id: record for record in records}
    regular: set[str] = set()

    def choose() -> list[Piece]:
        regular.clear()
        chosen = []
        for record in by_id.values():
            pieces = table.pieces(record.id)
            if _are_in_order(pieces) and sum([piece.size for piece in pieces]) == record.rows:
                regular.add(record.id)
                if last and pieces:
                    pieces = [pieces[-1]._replace(skip=pieces[-1].size - 1, size=1)]
            chosen += pieces
        return chosen

    rows, pieces = table.select(choose, [*dict.fromkeys([*columns, "iteration"])])
    if len(regular) == len(by_id):
        return rows.select(columns), [], False
    iterations = as_numbers(whole(rows["iteration"])) if pieces else np.empty(0, np.int64)
    positions, complete, repeated = [np.empty(0, np.int64)], set(regular), False
    for study, some, span in by_owner(pieces):
        valid = np.arange(span.stop - span.start)
        if study not in regular:
            valid = valid_rows(by_id[study], some, iterations[span])
            if np.count_nonzero(iterations[span] <= by_id[study].estimated) > len(valid):
                repeated = True
            if len(valid) == by_id[study].rows:
                complete.add(study)
            elif last:  # An earlier row must not pass for the last.
                valid = valid[iterations[span][valid] == by_id[study].estimated]
        positions.append(span.start + (valid[-1:] if last else valid))
    short = [record for record in by_id.values() if record.id not in complete and record.rows]
    return take_rows(rows, np.concatenate(positions)).select(columns), short, repeated
