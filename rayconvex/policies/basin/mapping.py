"""Estimate a basin, then search it and shrink it until no violation is found in it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.policies.basin.basin import Basin
from rayconvex.policies.basin.shrinking import contains, without
from rayconvex.policies.bound import BoundSampler
from rayconvex.policies.confirmation import Confirmations, Violation, share_of_alpha
from rayconvex.policies.exploring.explorer import Explorer
from rayconvex.policies.history import CallHistory, Steps
from rayconvex.policies.profile import add_profile
from rayconvex.policies.space import Space
from rayconvex.policies.stencil_table import StencilTable
from rayconvex.question import Question
from rayconvex.shapes.convex import CONVEX

# For each pass: the calls of the estimate so far, and those that then explore it and bound it.
_PASSES = (
    (280, 200, 0),
    (650, 300, 0),
    (1100, 1500, 650),
    (3000, 3000, 2500),
    (20_000, 6000, 7000),
)
# A box replaces the one before it after as many calls as that had, or this many. Its bound is next.
_ENOUGH_CALLS = 450
# No box is reported after fewer calls than this.
_FEWEST_CALLS = 100
_MOST_CUTS = 12
# The calls for a nearer witness, for each one that the estimate gets.
_NEARER = 0.4


@dataclass(eq=False)
class SearchedBox:
    """A (d, 2) box in which the calls of an explorer have found no violation so far."""

    edges: Floats
    explorer: Explorer
    table: StencilTable
    calls: int = 0
    bound: BoundSampler | None = None
    #: Whether a deterministic function has no more points to call in it.
    exhausted: bool = False


class BasinMapper:
    """Finds a box about `around` on which the function has its shape, once it has a violation.

    Args:
        new_explorer: Makes an explorer and its table for a part of the space.
    """

    def __init__(
        self,
        question: Question,
        space: Space,
        history: CallHistory,
        confirmations: Confirmations,
        new_explorer: Callable[[Space], tuple[Explorer, StencilTable]],
        around: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._question, self._space, self._history = question, space, history
        self._violations, self._new_explorer = confirmations.violations, new_explorer
        self.around, self._rng = around, rng
        self._estimate = Basin(space, history, around, rng)
        # The estimate follows the curvature in all inputs, which says nothing of other shapes.
        self._by_curvature = question.shape.base == CONVEX and not question.along
        self._boxes: list[SearchedBox] = []
        self._bounds_given = 0
        self._nearer: tuple[Explorer, StencilTable] | None = None
        self._nearer_calls = 0
        #: If the latest pass left no basin: the indifference that would excuse what ruled it out.
        self.indifference: float | None = None

    @property
    def searched(self) -> SearchedBox | None:
        """The latest box that holds no known violation, unless an earlier one is searched more."""
        best = None
        for box in self._boxes:
            clean = not any(contains(box.edges, found.points) for found in self._violations)
            if clean and (
                box.exhausted
                or box.calls >= min(best.calls if best else _FEWEST_CALLS, _ENOUGH_CALLS)
            ):
                best = box
        return best

    @property
    def region(self) -> Floats | None:
        """(d, 2): the basin to report, if there is one."""
        if not self._history.version.searches_basin:
            return self._estimate.region()
        return box.edges if (box := self.searched) else None

    @property
    def witness(self) -> Violation:
        """The nearest violation whose middle lies outside the basin, or else the nearest."""
        region, centre = self.region, self._space.unit(self.around)

        def remoteness(found: Violation) -> tuple[bool, float]:
            (segment,) = found.stencils.segments(found.points[None], self._space)
            distances = np.linalg.norm(segment - centre, axis=1)
            inside = region is not None and contains(self._space.unit(region.T).T, segment[1:2])
            return inside, float(distances[1] + distances.max())

        return min(self._violations, key=remoteness)

    def steps(self) -> Steps[None]:
        """Estimate and search by turns, each time with more calls."""
        if self._by_curvature:
            self._estimate.update(self._violations)
        yield from add_profile(self._violations[0], self._space, self._history, 0)
        if not self._history.version.searches_basin:
            yield from self._improve_estimate(np.inf, nearer_after=250)
            return
        for estimating, exploring, bounding in _PASSES:
            if self._by_curvature:
                yield from self._improve_estimate(estimating, nearer_after=700)
            yield from self._search(self._candidate(), exploring, bounding)
            if exploring > _ENOUGH_CALLS and (self._estimate.settled or self.region is None):
                break
        if not self.witness.beside:
            yield from add_profile(
                self.witness, self._space, self._history, self._history.calls // 4
            )

    def _improve_estimate(self, total: float, nearer_after: int) -> Steps[None]:
        """Go on to `total` calls for the estimate, and in between look for a nearer violation."""
        estimate, history, violations = self._estimate, self._history, self._violations
        while not estimate.settled and estimate.requested < total:
            yield from estimate.round(violations)
            while (
                estimate.requested > nearer_after
                and self._nearer_calls < _NEARER * estimate.requested
            ):
                if not (closer := estimate.closer_than(violations)):
                    break
                # An explorer goes on until it succeeds, unless the estimate has moved away from it.
                if (
                    not self._nearer
                    or abs(closer.radius / self._nearer[0].space.radius - 1).max() > 0.2
                ):
                    self._nearer = self._new_explorer(closer)
                (explorer, table), before = self._nearer, history.calls
                if found := (yield from explorer.round([table])):
                    estimate.update(violations)
                    yield from add_profile(found[0], self._space, history, explorer.spent)
                    self._nearer = None
                self._nearer_calls += max(history.calls - before, 30)

    def _candidate(self) -> Floats | None:
        """The box to search next. The curvature knows no indifference, so that overrules it."""
        domain = self._space.domain
        if self._by_curvature and not self._question.indifference:
            return self._estimate.region()
        return np.column_stack([domain.low, domain.high])

    def _search(self, edges: Floats | None, exploring: int, bounding: int) -> Steps[None]:
        """Shrink a box until `exploring` calls find no violation in it, and then bound it."""
        first = edges
        for _ in range(_MOST_CUTS):
            edges = without(edges, self._violations, self._space, self.around)
            if edges is None or not (box := self._box(edges)):
                break
            self.indifference = None
            if (yield from self._explore(box, min(exploring, _ENOUGH_CALLS))):
                continue
            if bounding:
                yield from self._bound(box, bounding)
            if not (yield from self._explore(box, exploring + bounding)):
                return
        self._boxes.clear()
        inside = [v for v in self._violations if first is not None and contains(first, v.points)]
        largest = max(found.high for found in inside or [self.witness])
        self.indifference = largest / self._question.shape.absolute_weight

    def _box(self, edges: Floats) -> SearchedBox | None:
        """The box with these edges, or None if it is too small to hold a stencil."""
        if self._boxes and np.array_equal(self._boxes[-1].edges, edges):
            return self._boxes[-1]
        explorer, table = self._new_explorer(self._space.within(edges, self.around))
        with suppress(InputError):
            table.stencils.uniform(self._rng, 1)
            self._boxes.append(SearchedBox(edges, explorer, table))
            return self._boxes[-1]
        return None

    def _explore(self, box: SearchedBox, total: int) -> Steps[bool]:
        """Go on to `total` calls in a box. Returns whether they found a violation."""
        while box.calls < total and not box.exhausted:
            before = self._history.calls
            if (yield from box.explorer.round([box.table])):
                return True
            box.calls += self._history.calls - before
            box.exhausted = box.explorer.exhausted
        return False

    def _bound(self, box: SearchedBox, total: int) -> Steps[None]:
        if not box.bound:  # Any box's bound may be the one reported, so they share alpha.
            alpha = self._question.alpha * share_of_alpha(self._bounds_given)
            question, self._bounds_given = (
                replace(self._question, alpha=alpha),
                self._bounds_given + 1,
            )
            box.bound = BoundSampler(box.table, self._history, question, self._rng)
        before = self._history.calls
        yield from box.bound.spend(total)
        box.calls += self._history.calls - before
