"""Show how far a sweep or a search has come, how fast it goes and how long it will take."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import Self

from rayconvex.diagnostics import redirected
from rayconvex.phrases import counted
from rayconvex.presentation.displays import LineDisplay, choose_display
from rayconvex.store.record import STATUSES, StudyRecord

# Rates are taken over about this many seconds, so that they follow a change of pace.
_WINDOW = 30
_LONG_SECONDS = 5.0


def status_counts(counts: Mapping[str, int]) -> str:
    """Such as "3 finished, 1 running", from the number of studies of each status."""
    return ", ".join(f"{counts[status]:,} {status}" for status in STATUSES if counts.get(status))


class ProgressMeter(ABC):
    """While open, a thread shows `state` regularly, from `delay` seconds on, unless `quiet`."""

    def __init__(self, quiet: bool, delay: float = 0.0) -> None:
        self._quiet, self._delay = quiet, delay
        self._display = LineDisplay()
        self._drawing = threading.Lock()
        self._closing = threading.Event()

    @abstractmethod
    def state(self, now: float) -> tuple[float, str]:
        """The share that is done at the monotonic time `now`, and the progress in words."""

    def __enter__(self) -> Self:
        self._exit = ExitStack()
        if not self._quiet:
            self._display = choose_display()
            self._exit.callback(self._display.close)
            (thread := threading.Thread(target=self._keep_showing, daemon=True)).start()
            self._exit.callback(thread.join)
            self._exit.callback(self._closing.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def _keep_showing(self) -> None:
        self._closing.wait(self._delay)
        # A closed pipe must not cost the run, or bury its output under a traceback.
        with suppress(OSError, ValueError):
            while not self._closing.wait(self._display.pause()):
                with self._drawing:
                    self._display.show(*self.state(time.monotonic()))


class CallProgress(ProgressMeter):
    """The calls of one search in this process, which `calls()` counts, once it proves long."""

    def __init__(self, budget: int, calls: Callable[[], int], quiet: bool = False) -> None:
        super().__init__(quiet, delay=_LONG_SECONDS)
        self._budget, self._calls, self._rates = budget, calls, _RecentRates(1)

    def state(self, now: float) -> tuple[float, str]:
        calls = min(self._calls(), self._budget)
        text = f"{calls:,} of at most {self._budget:,} calls"
        (rate,) = self._rates.at(now, (calls,))
        if rate and calls > 1:
            left = duration((self._budget - calls) / rate)
            text += f", {_rate(rate)} calls a second, up to {left} left"
        return calls / self._budget, text


class SweepProgress(ProgressMeter):
    """The studies and calls of a sweep. Log records are printed clear of its bar.

    `calls_at_most` is how many simulator calls may have to be made, without those stored.
    """

    def __init__(
        self, records: Iterable[StudyRecord], calls_at_most: int = 0, quiet: bool = False
    ) -> None:
        super().__init__(quiet)
        self._seen = {record.id: record for record in records}
        self._counts = Counter(record.status for record in self._seen.values())
        unfinished = [record for record in self._seen.values() if record.status != "finished"]
        self._steps_left = sum(map(_steps_left, self._seen.values()))
        self._steps_done = 0
        self._calls, self._calls_at_most = 0, calls_at_most
        self._may_end_early = any(map(_may_end_early, unfinished))
        # A study that ends early takes about its share of the calls with it.
        self._asked = sum(record.iterations for record in unfinished)
        self._forgone = 0
        self._rates = _RecentRates(2)

    def __enter__(self) -> Self:
        super().__enter__()
        self._exit.enter_context(redirected(self._log))
        return self

    def update(self, record: StudyRecord, calls_made: int = 0) -> None:
        """Take note of a study's new state, and of the calls made since the last update."""
        before, self._seen[record.id] = self._seen[record.id], record
        if before.status != record.status:
            self._counts[before.status] -= 1
            self._counts[record.status] += 1
            if record.status in ("finished", "failed"):
                self._forgone += max(record.iterations - record.iteration, 0)
        steps = _steps_left(before) - _steps_left(record)
        self._steps_left -= steps
        self._steps_done += max(steps, 0)
        self._calls += calls_made

    def state(self, now: float) -> tuple[float, str]:
        calls, steps = self._calls, self._steps_done
        call_rate, step_rate = self._rates.at(now, (calls, steps))
        expected = self._calls_at_most * (1 - self._forgone / max(self._asked, 1))
        calls_left = max(expected - calls, 0)
        shares = [steps / max(steps + self._steps_left, 1)]
        parts = []
        if self._calls_at_most or calls:
            shares.append(calls / max(calls + calls_left, 1))
            of = "of at most" if self._may_end_early else "of"
            parts.append(f"{calls:,} {of} {max(self._calls_at_most, calls):,} calls")
        if calls == 1:  # That one call may have been mostly the simulator's start.
            call_rate = 0
        if call_rate:
            parts.append(f"{_rate(call_rate)} calls a second")
        work, rate = (calls_left, call_rate) if calls_left else (self._steps_left, step_rate)
        if work and rate:
            hedge = "up to" if self._may_end_early else "about"
            parts.append(f"{hedge} {duration(work / rate)} left")
        elif not calls and not steps:
            parts.append("starting")
        return sum(shares) / len(shares), "; ".join(filter(None, [", ".join(parts), self._where()]))

    def _where(self) -> str:
        if len(self._seen) != 1:
            total = counted(len(self._seen), "study", "studies")
            failed = f", {self._counts['failed']:,} failed" if self._counts["failed"] else ""
            return f"{self._counts['finished']:,} of {total} finished{failed}"
        (record,) = self._seen.values()
        is_search = record.kind == "search"
        return "" if is_search else f"iteration {record.iteration:,} of {record.iterations:,}"

    def _log(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING or not self._quiet:
            with self._drawing:
                self._display.log(record)


class _RecentRates:
    """How fast some counts grow, between moments at which they were seen to have grown."""

    def __init__(self, size: int) -> None:
        self._history = deque([(time.monotonic(), (0,) * size)])

    def at(self, now: float, done: tuple[int, ...]) -> list[float]:
        """Take in the counts at the time `now`, and return the growth of each in a second."""
        history = self._history
        if done != history[-1][1]:
            history.append((now, done))
        # The time until the first result is mostly spent on starting.
        while len(history) > 2 and (not any(history[0][1]) or now - history[1][0] > _WINDOW):
            history.popleft()
        (first, before), (last, _) = history[0], history[-1]
        seconds = max(last - first, now - last, 1e-9)  # A stall shows as a falling rate.
        return [(count - earlier) / seconds for count, earlier in zip(done, before, strict=True)]


def duration(seconds: float) -> str:
    """A rounded length of time, in the unit that suits it."""
    for unit, size, most in (("s", 1, 90), ("min", 60, 90), ("h", 3600, 48)):
        if seconds < size * most:
            return f"{max(round(seconds / size), 1)} {unit}"
    return f"{seconds / 86_400:,.0f} days"


def _rate(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"


def _steps_left(record: StudyRecord) -> int:
    ended = record.status in ("finished", "failed")
    return 0 if ended else max(record.iterations - record.iteration, 0)


def _may_end_early(record: StudyRecord) -> bool:
    return record.kind == "search" or record.settings.get("stop") == "verdict"
