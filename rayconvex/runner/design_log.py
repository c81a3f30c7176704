"""The log of a fixed design: a table with a row for each replication."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rayconvex.arrays import Floats, Ints
from rayconvex.policies.fixed import Replications
from rayconvex.problems.calls import Job
from rayconvex.runner.log import Failure, Log, Reading, cells_of
from rayconvex.store.steps import Cells

_MISSING, _CLAIMED, _MADE, _MADE_WITH_DRAWS = range(4)


class DesignLog(Log[Replications]):
    """Values by replication and design point, with the state of each cell.

    Unless `splits_by_point` is set, the simulator takes all points of a replication at once.
    """

    def __init__(self, seed: int, points: Floats, splits_by_point: bool = True) -> None:
        super().__init__(seed)
        self.points = points
        #: Whether replications that were read may be let go, which keeps memory flat.
        self.has_one_reader = False
        self._splits = splits_by_point
        # The tables hold the replications from `_first` on. None from `_end` on has been touched.
        self._first = self._read = self._end = 0
        self._values = np.empty((0, len(points), 1))
        self._state = np.empty((0, len(points)), dtype=np.int8)
        # The first call that failed in a replication: its row, and the cause.
        self._failures: dict[int, tuple[int, str]] = {}

    @property
    def whole(self) -> int:
        start = self._read - self._first
        done = self._state[start : self._end - self._first].min(axis=1) >= _MADE
        count = 0 if self._failures else self._read + int(np.append(done, False).argmin())
        return count * len(self.points)

    def append(self, cells: Cells) -> None:
        values = self.in_columns(cells)
        self._reach(int(cells.replications.max()) + 1)
        rows = cells.points.astype(np.int64)
        numbers = cells.replications - self._first
        new = (numbers >= 0) & (self._state[numbers.clip(0), rows] < _MADE)
        for index, cause in cells.failures.items():
            number, failure = int(cells.replications[index]), (int(rows[index]), cause)
            self._failures[number] = min(self._failures.get(number, failure), failure)
            new[index] = False
        places = numbers[new], rows[new]
        self._values[places] = values[new]
        self._state[places] = _MADE + (1 if cells.drew is None else cells.drew[new])

    def read(self, request: Replications, skips: bool) -> Reading | None:
        numbers = request.numbers
        self._reach(numbers.stop)
        part = slice(numbers.start - self._first, numbers.stop - self._first)
        state, failures = self._state[part], []
        if skips and self._failures:
            state = state.copy()
            for index, number in enumerate(numbers):
                if number in self._failures:
                    row, cause = self._failures[number]
                    state[index, row:] = _MADE
                    failures.append(self.locate(request, index, row, cause))
        if state.min() < _MADE:
            return None
        self._read = numbers.stop
        return Reading(self._values[part].copy(), bool(state.max() == _MADE_WITH_DRAWS), failures)

    def lacking(self, request: Replications, ahead: bool) -> int:
        start, stop = request.numbers.start, self._stop(request, ahead)
        touched = self._state[start - self._first : min(stop, self._end) - self._first]
        return (stop - start) * len(self.points) - int(np.count_nonzero(touched))

    def claim(self, request: Replications, most: int, skips: bool, ahead: bool) -> Job | None:
        size, start = len(self.points), request.numbers.start
        stop = min(self._stop(request, ahead), max(self._end, start) + -(-most // size))
        self._reach(stop)
        state = self._state[start - self._first : stop - self._first]
        lacks = size - np.count_nonzero(state, axis=1)
        entries: list[tuple[int, range]] = []
        for index in np.flatnonzero(lacks).tolist():
            number, end = start + index, size
            if skips and number in self._failures:
                end = self._failures[number][0]  # The rest of a spoilt replication is of no use.
            if lacks[index] == size or not self._splits:
                runs = [range(end)]
            else:
                runs = _runs(state[index, :end] == _MISSING)
            for rows in filter(None, runs):
                rows = rows[:most] if self._splits else rows
                cells = state[index, rows.start : rows.stop]
                np.maximum(cells, _CLAIMED, out=cells)
                entries.append((number, rows))
                if (most := most - len(rows)) <= 0:
                    return Job(self.points, self.seed, entries)
        return Job(self.points, self.seed, entries) if entries else None

    def release(self, job: Job) -> None:
        numbers, rows = cells_of(job)
        places = numbers[numbers >= self._first] - self._first, rows[numbers >= self._first]
        state = self._state[places]
        self._state[places] = np.where(state == _CLAIMED, _MISSING, state)

    def where(self, job: Job, rows: Ints) -> Ints:
        return rows

    def locate(self, request: Replications, index: int, row: int, cause: str) -> Failure:
        return Failure(index, request.numbers[index], self.points[row], row, cause)

    def coordinates(self, points: Any) -> Floats:
        return np.asarray(self.points[points.astype(np.int64)])

    def job_for(self, replication: int, point: Any) -> tuple[Job, int]:
        row = int(point)
        rows = range(row, row + 1) if self._splits else range(len(self.points))
        return Job(self.points, self.seed, [(replication, rows)]), rows.index(row)

    def _stop(self, request: Replications, ahead: bool) -> int:
        return max(request.numbers.stop, request.horizon if ahead else 0)

    def _reach(self, stop: int) -> None:
        """Make room for the replications before `stop`, and for every output."""
        if stop - self._first > len(self._state) or self.width > self._values.shape[2]:
            first = self._read if self.has_one_reader else self._first
            kept = slice(first - self._first, self._end - self._first)
            room = max(stop - first, 2 * (self._end - first), 32)
            values = np.full((room, len(self.points), self.width), np.nan)
            state = np.zeros(values.shape[:2], dtype=np.int8)
            values[: self._end - first, :, : self._values.shape[2]] = self._values[kept]
            state[: self._end - first] = self._state[kept]
            self._first, self._values, self._state = first, values, state
        self._end = max(self._end, stop)


def _runs(flags: NDArray[Any]) -> list[range]:
    """The stretches over which `flags` are set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))
