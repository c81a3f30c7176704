"""What an estimator is given, and what it gives back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from rayconvex.estimators.blocks import BlockMap, Blocks, Result
from rayconvex.estimators.tally import Tally
from rayconvex.geometry.cone import Cone
from rayconvex.notices import Notice
from rayconvex.posterior.belief import Belief
from rayconvex.streams import Purpose

#: What an estimator keeps from one iteration to the next: plain arrays, which can be stored.
Memory = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Request:
    """One call of an estimator: the cone, the posterior (`belief`), and how to sample.

    `seed`, `purpose` and `iteration` fix the random streams. `block_map` decides where the blocks
    of samples run, and `memory` is what the previous call's `Outcome` kept.
    """

    cone: Cone
    belief: Belief
    samples: int
    seed: int
    iteration: int
    block_map: BlockMap
    memory: Memory
    #: No samples are reused up to this iteration.
    fresh_iterations: int
    #: After that, change of measure draws anew once its samples are this many iterations old.
    refresh_every: int
    purpose: Purpose = Purpose.ESTIMATION

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Upper bounds on 1 − p and on p, from each fixed inequality's own chance of failing."""
        cone, belief = self.cone, self.belief
        if not belief.elliptical:
            return 1.0, 1.0
        slack, spreads = cone.fixed.slack(belief.location), cone.fixed.spreads(belief.factor)
        if belief.tie_blur is not None:  # An inequality without noise may hold only by rounding.
            least = cone.tolerance(np.append(belief.scales, 0.0), belief.blur)
            if not (spreads > least).all():
                return 1.0, 1.0
        failing = scipy.special.stdtr(belief.dof, -slack / spreads)
        return 1.0 if cone.unlisted else float(failing.sum()), 1 - float(failing.max())

    def run(self, work: Callable[..., Result], *arguments: object) -> Iterable[Result]:
        """Yield work(*arguments, blocks, cone, block) for each block of the samples."""
        size = len(self.cone.points)
        blocks = Blocks(self.samples, size, self.seed, self.purpose, self.iteration)
        return self.block_map(partial(work, *arguments, blocks), self.cone, blocks.indices)


@dataclass(frozen=True)
class Outcome:
    """An estimator's result: its name, its scores, and a 95% interval for the probability.

    `reused` counts the samples that came from an earlier iteration. `warnings` are notices or
    finished sentences.
    """

    method: str
    #: One score for each sample. Their mean is the estimate.
    tally: Tally
    interval: tuple[float, float]
    effective_samples: float
    reused: int = 0
    memory: Memory = field(default_factory=dict)
    warnings: tuple[Notice | str, ...] = ()
    #: Stands in for the logarithm of a mean score of 0. `log10_kind` then says what it is.
    log10: float | None = None
    log10_kind: str = "estimate"
