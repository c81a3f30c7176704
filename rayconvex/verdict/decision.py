"""Hold each inequality's observed slack against its margin. docs/answer.md has the proof.

A *comparison* is violated if all of its inequalities are. It has one, or two for a hump.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from rayconvex.arrays import Bools, Floats, Ints
from rayconvex.comparison import Comparison
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.geometry.offset import widest_tie
from rayconvex.question import Question
from rayconvex.results import UNDECIDED, Result
from rayconvex.verdict.certificate import long_comparisons_clear
from rayconvex.verdict.forecast import PathToVerdict, forecast
from rayconvex.verdict.margins import Bound, Margins
from rayconvex.verdict.rounding import possible_rounding
from rayconvex.verdict.stored_values import largest_among

_DOUBTS_SHOWN = 3
# Of the inequalities that the data suggest, a costly margin is worked out for this many.
_MOST_REFINED = 2


class Candidates:
    """Some inequalities with their slacks, and the bound by which one of them can be a witness."""

    def __init__(self, inequalities: Inequalities, margins: Margins, refuting: Bound) -> None:
        self.inequalities, self.refuting = inequalities, refuting
        self.slack = inequalities.slack(margins.observed.means.location)
        # A costly margin is worth working out for all the fixed ones, which come up at every look.
        self.refined_together = inequalities is margins.cone.fixed or not margins.refines
        self._singles: dict[int, Inequalities] = {}

    def holding(self, row: int) -> tuple[Inequalities, int]:
        """The inequalities to ask for one row's margins, and its place among them."""
        if self.refined_together:
            return self.inequalities, row
        return self._singles.setdefault(row, self.inequalities[row : row + 1]), 0


class Decision:
    """One look at the data. The label is quick; the whole result takes longer.

    Args:
        margins: The means, and the errors to allow for in the cone's inequalities.
        question: What is asked.
        values: Some of the single values, which may show how they were rounded.
        refuting_share: The share of alpha that a witness may spend.
    """

    def __init__(
        self, margins: Margins, question: Question, values: Floats, refuting_share: float = 1.0
    ) -> None:
        self.margins, self.question = margins, question
        self._cone, self._values, self._share = margins.cone, values, refuting_share
        cone, means = margins.cone, margins.observed.means
        #: How far double-precision arithmetic, or a stated rounding, may have moved a slack.
        self.rounding = cone.tolerance(means.location, means.blur)
        #: Whether a violation was certain but for what single precision could explain.
        self.rounding_hid_witness = False
        allowance = question.shape.allowance(question.indifference)
        # Rounding always counts against a witness. It helps the shape only where noise is absent.
        self._limit = -allowance - self.rounding
        self._allowance = allowance
        if means.tie_blur is not None:
            self._allowance += min(self.rounding, widest_tie(means.location))
        # A false comparison passes if any of its inequalities does, so they share alpha.
        self._confirming = Bound(1, share=1 / len(question.shape.contrasts))
        # The fixed inequalities share half of alpha, and all the longer ones the other half.
        self._long_count = cone.long_count
        log_count = math.log(len(cone.fixed) * (2 if self._long_count else 1))
        #: The inequalities that depend on the design alone.
        self.fixed = Candidates(cone.fixed, margins, Bound(-1, log_count, refuting_share))

    @cached_property
    def label(self) -> str:
        title = self.question.shape.title
        if self.refuted:
            return f"not {title}"
        return title if not self.margins.too_early and self._confirmed() else UNDECIDED

    @property
    def refuted(self) -> bool:
        if self.margins.too_early:
            return False
        return bool(
            self._witnesses(self.fixed) or (self._long_count and self._witnesses(self._long))
        )

    def result(self) -> Result:
        """The label with its witness or its doubts, which have no words yet."""
        result = Result(
            question=self.question,
            label=self.label,
            assumes=self.margins.assumes,
            sequential=self.margins.sequential,
        )
        if result.outcome == "refuted":
            return replace(result, witness=self._best_witness())
        return result if result.decided else self._with_doubts(result)

    @cached_property
    def _long(self) -> Candidates:
        """Each point's tightest inequality among the longer ones, which the data choose."""
        found = self._cone.tightest_long(self.margins.observed.means.location)
        log_count = math.log(2 * (len(self._cone.fixed) + self._long_count))
        return Candidates(found, self.margins, Bound(-1, log_count, self._share))

    @property
    def _groups(self) -> list[Candidates]:
        return [self.fixed, self._long] if self._long_count else [self.fixed]

    def _per_comparison(self, scores: Floats) -> Floats:
        """From a score for each inequality, negative where it fails, to one for each comparison."""
        return scores if self._cone.polyhedral else scores[self._cone.comparisons(scores)].max(1)

    def _witnesses(self, group: Candidates) -> list[tuple[Ints, float]]:
        """The rows of each comparison that is certainly violated, with a bound on its slack."""
        if group.slack.min() >= self._limit:
            return []
        margins, bound = self.margins, group.refuting
        floor = margins.quick_floor(group.inequalities, bound)
        highest = group.slack + floor
        if self._per_comparison(highest).min() >= self._limit:
            return []
        if group.refined_together:
            highest = group.slack + margins.after_waits(group.inequalities, bound)
        else:
            rows = np.flatnonzero(highest < self._limit)
            promise = _in_margins(group.slack - self._limit, floor)[rows]
            highest = np.full(len(highest), np.inf)
            for row in rows[np.argsort(promise, kind="stable")[:_MOST_REFINED]].tolist():
                highest[row] = (
                    group.slack[row] + margins.after_waits(group.holding(row)[0], bound)[0]
                )
        if self._per_comparison(highest).min() >= self._limit:
            return []
        highest[highest + self._single_precision(group.inequalities) >= self._limit] = np.inf
        comparisons = self._cone.comparisons(highest)
        tops = highest[comparisons].max(axis=1)
        certain = tops < self._limit
        self.rounding_hid_witness |= not certain.any()
        return list(zip(comparisons[certain], tops[certain].tolist(), strict=True))

    @cached_property
    def _possible_rounding(self) -> Floats:
        return possible_rounding(self.margins.observed.means.location, self._values)

    def _single_precision(self, inequalities: Inequalities) -> Floats:
        """How much of each one's violation a simulator in single precision could explain."""
        return largest_among(inequalities, self._possible_rounding) * self._cone.absolute_weight / 2

    def _confirmed(self) -> bool:
        margins, fixed, bound = self.margins, self._cone.fixed, self._confirming

        def clear(group: Candidates, amounts: Floats | float) -> bool:
            return bool((self._per_comparison(group.slack + self._allowance - amounts) >= 0).all())

        # Each of these steps costs more than the one before.
        if not clear(self.fixed, 0.0):
            return False
        if not all(clear(g, margins.quick_floor(g.inequalities, bound)) for g in self._groups):
            return False
        if not clear(self.fixed, margins.after_waits(fixed, bound)):
            return False
        # A list implies the longer comparisons, unless they need only hold to within an amount.
        indifferent = self.question.indifference > 0
        if not self._long_count or not (indifferent or self._cone.unlisted):
            return True
        return long_comparisons_clear(
            self._long.inequalities, margins, self._allowance, listed_too=indifferent
        )

    def _best_witness(self) -> Comparison:
        # Of those that are certain, a chord is easier to picture than a simplex.
        ranked = []
        for group in self._groups:
            sizes = np.count_nonzero(group.inequalities.weights, axis=1)
            ranked += [(sizes[rows[0]], top, group, rows) for rows, top in self._witnesses(group)]
        *_, group, rows = min(ranked, key=lambda entry: entry[:2])
        return self._comparison(group, rows, group.refuting)

    def _with_doubts(self, result: Result) -> Result:
        """Add the closest calls, and the replications that would settle the closest."""
        unsettled = self._open_comparisons()
        doubts = []
        for group, rows in unsettled[:_DOUBTS_SHOWN]:
            fails = (group.slack[rows] + self._allowance < 0).all()
            doubts.append(
                self._comparison(group, rows, group.refuting if fails else self._confirming)
            )

        margins, (group, rows) = self.margins, unsettled[0]
        deciding = int(rows[group.slack[rows].argmax()])
        gap = float(group.slack[deciding] + self._allowance)
        closest, row = group.holding(deciding)
        wait = float(margins.waits(self._cone.fixed, self._confirming).max())
        confirm = PathToVerdict(gap, margins.forecast(closest, row, self._confirming), wait)
        wait = float(margins.waits(closest, group.refuting)[row])
        violation = -gap - float(self._single_precision(closest)[row])
        refute = PathToVerdict(violation, margins.forecast(closest, row, group.refuting), wait)
        likely, other = (confirm, refute) if gap >= 0 else (refute, confirm)
        # A violation may be the worst of many by luck. The least clearance is not flattered so.
        rivals = len(unsettled) if gap < 0 else 1
        error, normal = float(margins.errors(closest)[row]), margins.assumes == "normal"
        more, span = forecast(likely, other, error, rivals, margins.observed.most, normal)
        bound = self._confirming if gap >= 0 else group.refuting
        if span and margins.waits_on_ties(likely.wait, bound):
            span = span[0], None  # The awaited event could move the means by any amount.
        return replace(
            result,
            doubts=tuple(doubts),
            doubt_count=len(unsettled),
            more_replications=more,
            more_replications_range=span,
            waiting=margins.why_wait(likely.wait, bound),
        )

    def _open_comparisons(self) -> list[tuple[Candidates, Ints]]:
        """The comparisons that are not yet shown to hold, with the most doubtful first."""
        margins, fixed, groups = self.margins, self._cone.fixed, self._groups
        clearance = np.concatenate([group.slack for group in groups]) + self._allowance
        of_long = [margins.quick_floor(g.inequalities, self._confirming) for g in groups[1:]]
        confirming = np.concatenate([margins.of(fixed, self._confirming), *of_long])
        unclear: Bools = clearance < confirming
        unclear[: len(fixed)] |= margins.waits(fixed, self._confirming) > 0
        scores = _in_margins(clearance, confirming)

        comparisons = self._cone.comparisons(scores)
        is_open = self._per_comparison(np.where(unclear, -1.0, 0.0)) < 0
        if self._long_count:  # A tightest inequality may be one of the fixed ones.
            distinct = Inequalities.join([group.inequalities for group in groups]).first_rows()
            comparisons, is_open = comparisons[distinct], is_open[distinct]
        order = np.argsort(scores[comparisons].max(axis=1), kind="stable")
        # If only the certificate failed, the closest call stands for those that it left open.
        order = order[is_open[order]] if is_open.any() else order[:1]
        return [
            (self.fixed, rows) if rows[0] < len(fixed) else (self._long, rows - len(fixed))
            for rows in comparisons[order]
        ]

    def _comparison(self, group: Candidates, rows: Ints, bound: Bound) -> Comparison:
        """The inequalities in `rows` as one comparison, with the least of their excesses."""
        estimates = []
        for row in rows.tolist():
            whole, at = group.holding(row)
            below, above = (
                float(self.margins.after_waits(whole, bound._replace(side=side))[at])
                for side in (-1, 1)
            )
            excess = -float(group.slack[row])
            estimates.append((excess, excess - below, excess + above))
        excess, low, high = np.min(estimates, axis=0)
        points, contrasts = group.inequalities[rows].as_contrasts()
        shape, design = self.question.shape, self._cone.points
        return Comparison.of(shape, design, points, contrasts, (excess, low, high))


def _in_margins(clearance: Floats, margins: Floats) -> Floats:
    """Clearances as multiples of their margins, in order even where those are 0 or infinite."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        multiples: Floats = clearance / np.minimum(margins, 1e150)
    return np.where(np.isnan(multiples), np.inf, multiples)
