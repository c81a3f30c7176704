"""Show how many of a table's groups have been answered, once that takes more than a moment."""

import time
from typing import Self

from rayconvex.presentation.displays import LineDisplay, choose_display


class GroupProgress:
    def __init__(self, total: int) -> None:
        self._total, self._done = total, 0
        self._display = LineDisplay()

    def __enter__(self) -> Self:
        if self._total > 1:
            self._display = choose_display()
        self._next = time.monotonic() + min(self._display.pause(), 1.0)
        return self

    def __exit__(self, *_: object) -> None:
        self._display.close()

    def advance(self) -> None:
        self._done += 1
        if self._done < self._total and time.monotonic() >= self._next:
            text = f"{self._done:,} of {self._total:,} groups answered"
            self._display.show(self._done / self._total, text)
            self._next = time.monotonic() + self._display.pause()
