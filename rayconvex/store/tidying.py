"""Clear up after writers that have ended or died, and after one folder was copied over another.

Only here does a writer change files that are not its own, so one writer at a time does it. It
can be killed at any point: whatever is left is found again by the next.
"""

import secrets
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

import numpy as np

from rayconvex.arrays import Ints
from rayconvex.store import layout
from rayconvex.store.buffers import as_numbers, whole
from rayconvex.store.contents import Contents
from rayconvex.store.lease import Lease, pauses
from rayconvex.store.log_table import repeated_calls
from rayconvex.store.segment import Segment
from rayconvex.store.stored_files import delete_file
from rayconvex.store.table import Piece, SegmentedTable
from rayconvex.store.valid_rows import by_owner, valid_rows

#: The name to claim for changing other writers' files.
TIDYING = "tidying"
_LONGEST_WAIT = 3.0
Chore = Callable[[], None]
# For each segment, the positions of the rows to drop among those of each owner.
Drops = dict[Segment, dict[str, list[int]]]


def tidy(
    contents: Contents,
    lease: Lease,
    refresh: Callable[[], object],
    claimed: Collection[str] = (),
    ending: bool = False,
) -> None:
    """Do what there is to do, if anything.

    Args:
        contents: The folder, as lately scanned.
        lease: This writer's lease.
        refresh: Brings the records up to date.
        claimed: Studies that this writer holds, and has not begun. Their rows beyond their
            records go too, and will be made again.
        ending: Whether this writer has written its last segment.
    """
    waits = pauses(_LONGEST_WAIT)
    while next(_chores(contents, lease, claimed, ending), None):
        won = lease.try_claim(TIDYING)
        if not won:  # Whoever is tidying may well do these chores too.
            time.sleep(next(waits))
        refresh()
        contents.scan(afresh=won)
        if won:
            for chore in _chores(contents, lease, claimed, ending):
                chore()
            lease.release([TIDYING])
            break
    contents.set_aside_damaged()


def _chores(
    contents: Contents, lease: Lease, claimed: Collection[str], ending: bool
) -> Iterator[Chore]:
    # A writer whose segment was listed before this look, and who is not at work, has ended.
    writers = {segment.writer for table in contents.tables for segment in table.segments()}
    lease.look()
    ended = writers - lease.others - (set() if ending else {lease.id})

    for table in contents.tables:
        for name in table.replaced:
            if Segment(name, {}).writer not in lease.others:
                yield partial(delete_file, contents.folder, name)
    for writer in {segment.writer for segment in contents.rows.segments(layout.RECENT)} & ended:
        yield partial(contents.rows.publish, writer)
    yield from _dropping(contents.rows, _invalid_rows(contents, claimed))
    yield from _dropping(contents.cells, _repeated_calls(contents, ended))
    for table in contents.tables:
        if table is not contents.rows and (small := table.due_for_merge(ended.__contains__)):
            # Under an id of its own, since it holds what several writers wrote.
            yield partial(table.merge, small, secrets.token_hex(6))


def _dropping(table: SegmentedTable, drops: Drops) -> Iterator[Chore]:
    for segment, positions in drops.items():
        yield partial(table.drop, segment, positions)


def _invalid_rows(contents: Contents, claimed: Collection[str]) -> Drops:
    records, table = contents.records.latest, contents.rows

    def choose() -> list[Piece]:
        suspect = [study for study, record in records.items() if table.count(study) > record.rows]
        pieces = (piece for study in suspect for piece in table.pieces(study))
        return [piece for piece in pieces if piece.segment.place == layout.ESTIMATES]

    rows, pieces = table.select(choose, ["iteration"])
    drops: Drops = {}
    stored = as_numbers(whole(rows["iteration"])) if pieces else np.empty(0, np.int64)
    for study, some, span in by_owner(pieces):
        record, iterations = records[study], stored[span]
        invalid = np.delete(np.arange(len(iterations)), valid_rows(record, some, iterations))
        if study not in claimed:  # The record of its later rows may be on its way.
            invalid = invalid[iterations[invalid] <= record.estimated]
        _note_drops(drops, some, invalid)
    return drops


def _repeated_calls(contents: Contents, ended: set[str]) -> Drops:
    table = contents.cells
    logged: Counter[str] = Counter()
    for record in contents.records.latest.values():
        logged[record.log] = max(logged[record.log], record.logged)
    drops: Drops = {}
    for log, least in logged.items():
        if table.count(log) > least and {p.segment.writer for p in table.pieces(log)} <= ended:
            calls, pieces = table.select(partial(table.pieces, log))
            # A record that has counted the repeats would take their going for a loss.
            if pieces and len(calls) - len(repeated := repeated_calls(calls)) >= least:
                _note_drops(drops, pieces, repeated)
    return drops


def _note_drops(drops: Drops, pieces: Sequence[Piece], positions: Ints) -> None:
    """Enter rows, given by their positions among those of one owner's `pieces`."""
    start = 0
    for piece in pieces:
        inside = positions[(start <= positions) & (positions < start + piece.size)] - start
        if len(inside):
            drops.setdefault(piece.segment, {})[piece.owner] = inside.tolist()
        start += piece.size
