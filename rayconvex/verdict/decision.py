"""Hold each inequality's observed slack against its margin. docs/answer.md has the proof."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rayconvex.arrays import Bools, Floats
from rayconvex.comparison import Comparison
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.question import Question
from rayconvex.results import UNDECIDED, Result
from rayconvex.verdict.certificate import clears_margins
from rayconvex.verdict.forecast import Route, forecast
from rayconvex.verdict.margins import CONFIRMING, Bound, Margins

_DOUBTS_SHOWN = 3
# Of the inequalities that the data suggest, a costly margin is worked out for this many.
_MOST_REFINED = 2


class Candidates:
    """Some inequalities with their slacks, and the level at which one of them can be a witness."""

    def __init__(self, inequalities: Inequalities, margins: Margins, log_count: float) -> None:
        self.inequalities, self.refuting = inequalities, Bound(-1, log_count)
        self.slack = inequalities.slack(margins.evidence.means.location)
        # A costly margin is worth working out for all the fixed ones, which come up at every look.
        self._together = inequalities is margins.cone.fixed or not margins.refines
        self._singles: dict[int, Inequalities] = {}

    def holding(self, row: int) -> tuple[Inequalities, int]:
        """The inequalities to ask for one row's margins, and its place among them."""
        if self._together:
            return self.inequalities, row
        return self._singles.setdefault(row, self.inequalities[row : row + 1]), 0


class Decision:
    """One look at the evidence. The label is quick; the whole result takes longer."""

    def __init__(self, margins: Margins, question: Question) -> None:
        self.margins, self.question = margins, question
        self._indifference = indifference = question.indifference
        cone, means = margins.cone, margins.evidence.means
        # Within ε of a convex vector means that no point is more than 2ε above a simplex.
        # Rounding always counts against a witness. It helps "convex" only where noise is absent.
        self.rounding = cone.tolerance(means.location, means.blur)
        self._allowance = 2 * indifference + self.rounding * (means.tie_blur is not None)
        self._limit = -2 * indifference - self.rounding
        # Three points on a line have one inequality. Any larger face has long chords too.
        self._larger = [face for face in cone.programs if len(face.members) > 3]
        # The fixed inequalities share half of alpha, and all simplices the other half.
        log_count = math.log(len(cone.fixed) * (2 if self._larger else 1))
        #: The inequalities that depend on the design alone.
        self.fixed = Candidates(cone.fixed, margins, log_count)

    @cached_property
    def label(self) -> str:
        shape = self.question.shape.title
        if self.margins.too_early:
            return UNDECIDED
        if self._witnesses(self.fixed) or (self._larger and self._witnesses(self._found)):
            return f"not {shape}"
        return shape if self._confirmed() else UNDECIDED

    @cached_property
    def _found(self) -> Candidates:
        """Each point's tightest inequality, on the faces that have long chords."""
        faces, means = self._larger, self.margins.evidence.means.location
        found = Inequalities.join([face.tightest(means[face.members]) for face in faces])
        simplices = len(self.fixed.slack) + sum(
            len(face.points) * math.comb(len(face.members) - 1, face.dim + 1) for face in faces
        )
        return Candidates(found, self.margins, math.log(2 * simplices))

    @property
    def _groups(self) -> list[Candidates]:
        return [self.fixed, self._found] if self._larger else [self.fixed]

    def _witnesses(self, group: Candidates) -> list[tuple[int, float]]:
        """The rows that are certainly violated, each with the upper bound on its slack."""
        if group.slack.min() >= self._limit:
            return []
        margins, bound = self.margins, group.refuting
        least = margins.least(group.inequalities, bound)
        highest = group.slack + least
        rows = np.flatnonzero(highest < self._limit)
        if len(rows) and margins.refines and group is self.fixed:
            highest = group.slack + self._firm(group.inequalities, bound)
        elif len(rows) and margins.refines:
            promise = _in_margins(group.slack - self._limit, least)[rows]
            rows = np.sort(rows[np.argsort(promise, kind="stable")[:_MOST_REFINED]])
            for row in rows.tolist():
                highest[row] = group.slack[row] + self._firm(group.holding(row)[0], bound)[0]
        rows = rows[highest[rows] < self._limit]
        return list(zip(rows.tolist(), highest[rows].tolist(), strict=True))

    def _firm(self, inequalities: Inequalities, bound: Bound) -> Floats:
        """The margins, or infinity for those that must wait."""
        if self.margins.too_early:
            return np.full(len(inequalities), np.inf)
        margins = self.margins.of(inequalities, bound)
        if not self.margins.refines:
            return margins
        return np.where(self.margins.waits(inequalities, bound) > 0, np.inf, margins)

    def _confirmed(self) -> bool:
        margins, clearance = self.margins, self.fixed.slack + self._allowance
        if clearance.min() < 0 or not all(
            (group.slack + self._allowance >= margins.least(group.inequalities, CONFIRMING)).all()
            for group in self._groups
        ):
            return False
        if margins.refines and (clearance < self._firm(margins.cone.fixed, CONFIRMING)).any():
            return False
        # A list implies the longer chords only when they need not hold to within an amount.
        if not self._indifference and not margins.cone.unlisted:
            return True
        start, found = 0, self._found.inequalities if self._larger else None
        for face in self._larger:
            assert found is not None
            tightest, start = found[start : start + len(face.points)], start + len(face.points)
            listed = not any(face is other for other in margins.cone.unlisted)
            if (self._indifference or not listed) and not clears_margins(
                face, tightest, margins, self._allowance
            ):
                return False
        return True

    def result(self) -> Result:
        """The label with its witness or its doubts, which have no words yet."""
        result = Result(
            question=self.question,
            label=self.label,
            assumes=self.margins.assumes,
            sequential=self.margins.sequential,
        )
        if result.outcome == "refuted":
            return replace(result, witness=self._witness())
        return result if result.decided else self._doubt(result)

    def _witness(self) -> Comparison:
        # Of those that are certain, a chord is easier to picture than a simplex.
        ranked = []
        for place, group in enumerate(self._groups):
            sizes = np.count_nonzero(group.inequalities.weights, axis=1)
            ranked += [(sizes[row], top, place, row) for row, top in self._witnesses(group)]
        *_, place, row = min(ranked)
        group = self._groups[place]
        return self._compare(group, row, group.refuting)

    def _doubt(self, result: Result) -> Result:
        margins, fixed, groups = self.margins, self.fixed.inequalities, self._groups
        clearance = np.concatenate([group.slack for group in groups]) + self._allowance
        found = [margins.least(group.inequalities, CONFIRMING) for group in groups[1:]]
        confirming = np.concatenate([margins.of(fixed, CONFIRMING), *found])
        waits = margins.waits(fixed, CONFIRMING)
        unclear: Bools = clearance < confirming
        unclear[: len(fixed)] |= waits > 0

        rows = np.arange(len(fixed))
        if self._larger:
            rows = Inequalities.join([group.inequalities for group in groups]).first_rows()
        rows = rows[np.argsort(_in_margins(clearance, confirming)[rows], kind="stable")]
        # If only the certificate failed, the closest call stands for those that it left open.
        rows = rows[unclear[rows]] if unclear[rows].any() else rows[:1]
        shown = [
            (self.fixed, row) if row < len(fixed) else (self._found, row - len(fixed))
            for row in rows[:_DOUBTS_SHOWN].tolist()
        ]
        doubts = tuple(
            self._compare(group, row, group.refuting if gap < 0 else CONFIRMING)
            for (group, row), gap in zip(shown, clearance[rows], strict=False)
        )

        (group, row), gap = shown[0], float(clearance[rows[0]])
        closest, row = group.holding(row)
        confirm = Route(gap, margins.outlook(closest, row, CONFIRMING), float(waits.max()))
        wait = float(margins.waits(closest, group.refuting)[row])
        refute = Route(-gap, margins.outlook(closest, row, group.refuting), wait)
        likely, other = (confirm, refute) if gap >= 0 else (refute, confirm)
        # A violation may be the worst of many by luck. The least clearance is not flattered so.
        rivals = len(rows) if gap < 0 else 1
        error, normal = float(margins.errors(closest)[row]), margins.assumes == "normal"
        more, span = forecast(likely, other, error, rivals, margins.evidence.most, normal)
        bound = CONFIRMING if gap >= 0 else group.refuting
        if span and margins.waits_on_ties(likely.wait, bound):
            span = span[0], None  # The awaited event could move the means by any amount.
        return replace(
            result,
            doubts=doubts,
            doubt_count=len(rows),
            more_replications=more,
            more_replications_range=span,
            waiting=margins.why_wait(likely.wait, bound),
        )

    def _compare(self, group: Candidates, row: int, bound: Bound) -> Comparison:
        inequality, excess = group.inequalities[row : row + 1], -float(group.slack[row])
        whole, at = group.holding(row)
        margin = float(self._firm(whole, bound)[at])
        other = margin
        if self.margins.assumes != "normal":
            other = float(self._firm(whole, bound.flipped())[at])
        below, above = (margin, other) if bound.side < 0 else (other, margin)
        used = np.flatnonzero(inequality.weights[0])
        rows = [inequality.points[0], *inequality.others[0, used]]
        contrast = np.array([[1.0, *-inequality.weights[0, used]]])
        estimate = excess, excess - below, excess + above
        return Comparison.of(
            self.question.shape, self.margins.cone.points, rows, contrast, estimate
        )


def _in_margins(clearance: Floats, margins: Floats) -> Floats:
    """Clearances as multiples of their margins, with an order even where those are 0 or endless."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        multiples: Floats = clearance / np.minimum(margins, 1e150)
    return np.where(np.isnan(multiples), np.inf, multiples)
