"""Samples come in fixed blocks, each with its own stream, so any `map` gives the same numbers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from rayconvex.geometry.cone import Cone
from rayconvex.streams import Purpose, stream

Result = TypeVar("Result")


class BlockMap(Protocol):
    """Runs pure, picklable `work` on each block, anywhere, and yields the results in order."""

    def __call__(
        self, work: Callable[[Cone, int], Result], cone: Cone, blocks: range
    ) -> Iterable[Result]: ...


def in_process(work: Callable[[Cone, int], Result], cone: Cone, blocks: range) -> Iterator[Result]:
    """The `BlockMap` that runs every block here, one after another."""
    return (work(cone, block) for block in blocks)


@dataclass(frozen=True)
class Blocks:
    """How `samples` draws of `points` values are split and seeded."""

    samples: int
    points: int
    seed: int
    purpose: Purpose
    iteration: int

    @property
    def size(self) -> int:
        """About a million numbers at most. Stored results depend on this rule."""
        return min(1024, max(32, 2**20 // self.points))

    @property
    def indices(self) -> range:
        return range(-(-self.samples // self.size))

    def open(self, block: int) -> tuple[np.random.Generator, int]:
        """A block's generator and its number of samples."""
        count = min(self.size, self.samples - block * self.size)
        return stream(self.seed, self.purpose, self.iteration, block), count
