"""The log of a problem's searches, in which a call is known by its replication and its point."""

import numpy as np

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.batch import Batch
from rayconvex.problems.calls import Job
from rayconvex.runner.log import Failure, Log, Reading, cells_of
from rayconvex.store.steps import Cells


class SearchLog(Log[Batch]):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        # Each call's row of the table, whose first column says whether it drew a random number.
        self._made: dict[bytes, int] = {}
        self._table = np.empty((0, 2))
        self._failures: dict[bytes, str] = {}
        self._claimed: set[bytes] = set()
        self._latest: tuple[Batch, list[bytes]] | None = None

    def append(self, cells: Cells) -> None:
        values = self.in_columns(cells)
        keys, first = _keys(cells.replications, cells.points), len(self._made)
        self._failures |= {keys[index]: cause for index, cause in cells.failures.items()}
        new: list[int] = []
        for index, key in enumerate(keys):
            if key not in self._made and index not in cells.failures:
                self._made[key] = first + len(new)
                new.append(index)
        if len(self._made) >= len(self._table) or self.width >= self._table.shape[1]:
            table = np.full((2 * len(self._made) + 1, self.width + 1), np.nan)
            table[:first, : self._table.shape[1]] = self._table[:first]
            self._table = table
        self._table[first : len(self._made), 0] = True if cells.drew is None else cells.drew[new]
        self._table[first : len(self._made), 1:] = values[new]

    def read(self, request: Batch, skips: bool) -> Reading | None:
        keys = self._keys_of(request)
        failed = self._failures if skips else {}
        # Backwards, as the last calls are the likeliest to be missing.
        if not all(key in self._made or key in failed for key in reversed(keys)):
            return None
        table = self._table[[self._made.get(key, -1) for key in keys]]  # The last row is all NaN.
        failures = [
            self.locate(request, index, 0, failed[key])
            for index, key in enumerate(keys if failed else ())
            if key in failed
        ]
        return Reading(table[:, 1:], bool((table[:, 0] == 1).any()), failures)

    def lacking(self, request: Batch, ahead: bool) -> int:
        return len(self._missing(request, False))

    def claim(self, request: Batch, most: int, skips: bool, ahead: bool) -> Job | None:
        rows, keys = self._missing(request, skips)[:most], self._keys_of(request)
        self._claimed.update(keys[row] for row in rows)
        numbers = request.replications[rows].tolist()
        entries = [(number, range(row, row + 1)) for row, number in enumerate(numbers)]
        return Job(request.points[rows], self.seed, entries, alone=True) if rows else None

    def release(self, job: Job) -> None:
        self._claimed.difference_update(_keys(cells_of(job)[0], job.points))

    def where(self, job: Job, rows: Ints) -> Floats:
        return job.points[rows]

    def locate(self, request: Batch, index: int, row: int, cause: str) -> Failure:
        return Failure(index, int(request.replications[index]), request.points[index], 0, cause)

    def _missing(self, request: Batch, skips: bool) -> list[int]:
        failed = self._failures if skips else {}
        return [
            row
            for row, key in enumerate(self._keys_of(request))
            if not (key in self._made or key in self._claimed or key in failed)
        ]

    def _keys_of(self, request: Batch) -> list[bytes]:
        if self._latest is None or self._latest[0] is not request:
            self._latest = request, _keys(request.replications, request.points)
        return self._latest[1]


def _keys(replications: Ints, points: Ints | Floats) -> list[bytes]:
    table = np.empty((len(points), points.shape[1] + 1))
    table[:, 0], table[:, 1:] = replications, points + 0.0  # Adding zero turns -0.0 into 0.0.
    return table.view(f"V{table.shape[1] * 8}").ravel().tolist()  # type: ignore[no-any-return]
