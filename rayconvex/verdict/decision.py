"""Hold each inequality's observed slack against its margin. docs/answer.md has the proof."""

import math
from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.verdict.certificate import clears_margins
from rayconvex.verdict.comparison import Comparison
from rayconvex.verdict.margins import Margins
from rayconvex.verdict.result import Verdict
from rayconvex.verdict.wording import Wording

_DOUBTS_SHOWN = 3
# A forecast of more than this many times the data so far means no more than "never".
_MOST_GROWTH = 1e6


class Decision:
    """One look at the evidence. The label is quick; putting it into words takes longer."""

    def __init__(self, margins: Margins, indifference: float, wording: Wording) -> None:
        self._margins, self._indifference, self._wording = margins, indifference, wording
        cone, means = margins.cone, margins.evidence.means
        # Within ε of a convex vector means that no point is more than 2ε above a simplex.
        # Rounding always counts against a witness. It helps "convex" only where noise is absent.
        rounding = cone.tolerance(means.location, means.blur)
        self._allowance = 2 * indifference + rounding * (means.tie_blur is not None)

        # Three points on a line have one inequality. Any larger face has long chords too.
        larger = [face for face in cone.programs if len(face.members) > 3]
        found = Inequalities.join([face.tightest(means.location[face.members]) for face in larger])
        self._candidates = Inequalities.join([cone.fixed, found])
        self._slack = self._candidates.slack(means.location)

        # The fixed inequalities share half of alpha, and all simplices the other half.
        simplices = len(cone.fixed) + sum(
            len(face.points) * math.comb(len(face.members) - 1, face.dim + 1) for face in larger
        )
        self._log_counts = math.log(len(cone.fixed) * (2 if larger else 1)), math.log(2 * simplices)
        self._refuting = margins.union(cone.fixed, self._log_counts[0])
        if larger:
            self._refuting = np.append(self._refuting, margins.union(found, self._log_counts[1]))
        self._refuted = self._slack + self._refuting < -2 * indifference - rounding
        self._confirming = margins.single(self._candidates)
        self._clear = self._slack + self._allowance >= self._confirming

        # A list implies the longer chords only when they need not hold to within an amount.
        unproven = larger if indifference else [f for f in cone.unlisted if len(f.members) > 3]
        self.label = "undecided"
        if self._refuted.any():
            self.label = f"not {wording.shape}"
        elif self._clear.all() and all(
            clears_margins(face, margins, self._allowance) for face in unproven
        ):
            self.label = wording.shape

    def verdict(self) -> Verdict:
        margins, shape = self._margins, self._wording.shape
        verdict = Verdict(self.label, shape, margins.alpha, self._indifference, margins.sequential)
        if self._refuted.any():
            # Of those that are certain, a chord is easier to picture than a simplex.
            rows = np.flatnonzero(self._refuted)
            sizes = np.count_nonzero(self._candidates.weights[rows], axis=1)
            best = rows[np.lexsort(((self._slack + self._refuting)[rows], sizes))[0]]
            return replace(verdict, witness=self._compare(best, self._refuting))
        if verdict.decided:
            return verdict

        clearance, rows = self._slack + self._allowance, self._candidates.first_rows()
        rows = rows[np.argsort(_in_margins(clearance, self._confirming)[rows], kind="stable")]
        # If only the certificate failed, the closest call stands for those that it left open.
        rows = rows[: max(int((~self._clear[rows]).sum()), 1)]
        to_pass = np.where(clearance < 0, self._refuting, self._confirming)
        doubts = tuple(self._compare(row, to_pass) for row in rows[:_DOUBTS_SHOWN])
        log_count = self._log_counts[int(rows[0] >= len(margins.cone.fixed))]
        more = _forecast(margins, self._candidates[rows[:1]], clearance[rows[0]], log_count)
        return replace(verdict, doubts=doubts, doubt_count=len(rows), more_replications=more)

    def _compare(self, row: int, margins: Floats) -> Comparison:
        excess, margin = -float(self._slack[row]), float(margins[row])
        return self._wording.compare(self._candidates[row : row + 1], excess, margin)


def _in_margins(clearance: Floats, margins: Floats) -> Floats:
    """Clearances as multiples of their margins, with an order even where those are 0 or endless."""
    with np.errstate(divide="ignore", invalid="ignore"):
        multiples: Floats = clearance / np.minimum(margins, 1e150)
    return np.nan_to_num(multiples, nan=np.inf)


def _forecast(
    margins: Margins, closest: Inequalities, clearance: float, log_count: float
) -> int | None:
    """The further replications at which the closest call is settled, if its slack stays put."""
    growth = 2.0
    for _ in range(4):  # A margin falls about as 1 / √growth, so this converges quickly.
        grown = margins.after_growth(growth)
        margin = (grown.single(closest) if clearance > 0 else grown.union(closest, log_count))[0]
        if growth > _MOST_GROWTH or not clearance:
            return None
        # Damped, as with few degrees of freedom the margin falls much faster.
        needed = growth * min(margin / abs(clearance), 1e6) ** 2 if margin < np.inf else 16 * growth
        growth = max(growth**0.25 * needed**0.75, 1.1)
    more = (growth - 1) * margins.evidence.most
    return math.ceil(float(f"{more:.2g}")) if growth < _MOST_GROWTH else None
