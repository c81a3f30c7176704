"""Simulate the values that a study lacks, in jobs small enough to be stored as they end."""

import time
from dataclasses import dataclass, field

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.errors import RunError
from rayconvex.problems.base import Problem
from rayconvex.store.progress import Replications

#: Each entry is a replication and some of the design's rows.
Job = list[tuple[int, range]]

_JOB_SECONDS = 0.2
_FIRST_CALL_SECONDS = 5.0


@dataclass
class Outcome:
    job: Job
    #: One array for each entry of the job, up to the one that failed.
    values: list[Floats] = field(default_factory=list)
    error: str | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


def simulate_job(problem: Problem, points: Floats, seed: int, job: Job) -> Outcome:
    outcome = Outcome(job)
    problem.warnings = ()  # It may have served another study.
    start = time.perf_counter()
    try:
        for replication, rows in job:
            outcome.values.append(problem.simulate(points, seed, replication, rows))
    except RunError as error:
        outcome.error = str(error)
    outcome.seconds = time.perf_counter() - start
    outcome.warnings = problem.warnings
    return outcome


class Supply:
    """A study's replications: the stored ones, and the rest simulated in this process."""

    def __init__(self, problem: Problem, points: Floats, seed: int, stored: Replications) -> None:
        self.problem, self.points, self.seed = problem, points, seed
        self.warnings: dict[str, None] = {}
        #: Seconds for one value, once that is known.
        self.cost: float | None = None
        self._values = {number: np.array(values) for number, values in stored.items()}
        self._new: Replications = {}
        self._jobs_done = 0
        # Every value before this replication and row is there, or has been asked for.
        self._next = 0, 0
        self._whole_before = 0
        self.failure: tuple[int, int, str] | None = None

    @property
    def asked_before(self) -> int:
        """The first replication that is not yet wholly asked for."""
        return self._next[0]

    def take(self, numbers: range, horizon: int, deadline: float) -> Floats | None:
        """Return the next replications as (s, r), or None if the deadline comes first.

        The study may go on to need all replications before `horizon`.
        """
        worked = False
        while not self._has(numbers):
            if worked and time.monotonic() >= deadline:
                return None
            if self.failure and self.failure[0] < numbers.stop and not self.awaits_earlier():
                raise RunError(self.failure[2])
            self.work(numbers, horizon, deadline)
            worked = True
        return np.array([self._values.pop(number) for number in numbers])

    def drain(self) -> Replications:
        """The values that were simulated since the last call."""
        new, self._new = self._new, {}
        return new

    def close(self) -> None:
        """Give up any work that is still going on."""

    def awaits_earlier(self) -> bool:
        """Whether a value before the failure is still on its way."""
        return False

    def work(self, numbers: range, horizon: int, deadline: float) -> None:
        job = self.next_job(numbers.stop, _JOB_SECONDS)
        self.accept(simulate_job(self.problem, self.points, self.seed, job))

    def next_job(self, horizon: int, seconds: float) -> Job:
        """The next missing values, about `seconds` of them. Empty if none is left."""
        size = len(self.points)
        room = max(1, int(seconds / self.cost)) if self.cost else 1
        job: Job = []
        number, row = self._next
        while room > 0 and number < horizon:
            end = min(size, row + room) if self.problem.splits_by_point else size
            if number in self._values and self.problem.splits_by_point:
                missing = np.isnan(self._values[number])
                row += _run_length(~missing[row:])
                end = row + min(room, _run_length(missing[row:]))
            elif number in self._values:
                row = size
            if end > row:
                job.append((number, range(row, end)))
                room -= end - row
            number, row = (number + 1, 0) if end == size else (number, end)
        self._next = number, row
        return job

    def accept(self, outcome: Outcome) -> None:
        for (number, rows), values in zip(outcome.job, outcome.values, strict=False):
            for table in (self._values, self._new):
                if number not in table:
                    table[number] = np.full(len(self.points), np.nan)
                table[number][rows.start : rows.stop] = values
        self.warnings |= dict.fromkeys(outcome.warnings)
        if outcome.error is not None:
            number, rows = outcome.job[len(outcome.values)]
            failure = number, rows.start, outcome.error
            self.failure = min(self.failure or failure, failure)
            return
        self._jobs_done += 1
        # A first call may be mostly importing and compiling, unless it is very long.
        if self._jobs_done > 1 or outcome.seconds > _FIRST_CALL_SECONDS:
            self.cost = outcome.seconds / sum(len(rows) for _, rows in outcome.job)

    def _has(self, numbers: range) -> bool:
        while self._whole_before < numbers.stop:
            values = self._values.get(self._whole_before)
            if values is None or np.isnan(values).any():
                return False
            self._whole_before += 1
        self._next = max(self._next, (numbers.stop, 0))
        return True


def _run_length(flags: Bools) -> int:
    """How many leading flags are set."""
    return len(flags) if flags.all() else int(flags.argmin())
