"""Hold each inequality's observed slack against its margin. docs/answer.md has the proof."""

import math
from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.verdict.certificate import clears_margins
from rayconvex.verdict.margins import Margins
from rayconvex.verdict.result import Verdict
from rayconvex.verdict.wording import Wording

_DOUBTS_SHOWN = 3
# A forecast of more than this many times the data so far means no more than "never".
_MOST_GROWTH = 1e6


def decide(margins: Margins, indifference: float, wording: Wording) -> Verdict:
    cone, means, shape = margins.cone, margins.evidence.means, wording.shape
    verdict = Verdict("undecided", shape, margins.alpha, indifference, margins.sequential)
    # Within ε of a convex vector means that no point is more than 2ε above a simplex of others.
    rounding = cone.tolerance(means.location, means.blur)
    # Rounding always counts against a witness. It helps "convex" only where noise is absent.
    allowance = 2 * indifference + rounding * (means.tie_blur is not None)

    # Three points on a line have one inequality. Any larger face has long chords too.
    larger = [face for face in cone.programs if len(face.members) > 3]
    tightest = [face.tightest(means.location[face.members]) for face in larger]
    candidates = Inequalities.join([cone.fixed, *tightest])
    slack = candidates.slack(means.location)
    clearance = slack + allowance

    # The fixed inequalities share half of alpha, and all simplices the other half.
    everything = len(cone.fixed) + sum(
        len(face.points) * math.comb(len(face.members) - 1, face.dim + 1) for face in larger
    )
    log_counts = math.log(len(cone.fixed) * (2 if larger else 1)), math.log(2 * everything)
    refuting = margins.union(cone.fixed, log_counts[0])
    if larger:
        refuting = np.append(refuting, margins.union(candidates[len(cone.fixed) :], log_counts[1]))
    refuted = np.flatnonzero(slack + refuting < -2 * indifference - rounding)
    if len(refuted):
        # Of those that are certain, a chord is easier to picture than a simplex.
        sizes = np.count_nonzero(candidates.weights[refuted], axis=1)
        worst = refuted[np.lexsort(((slack + refuting)[refuted], sizes))[0]]
        witness = wording.compare(candidates[worst : worst + 1], -slack[worst], refuting[worst])
        return replace(verdict, label=f"not {shape}", witness=witness)

    confirming = margins.single(candidates)
    # A list implies the longer chords only when they need not hold to within an amount.
    unproven = larger if indifference else [face for face in cone.unlisted if len(face.members) > 3]
    if (clearance >= confirming).all() and all(
        clears_margins(face, margins, allowance) for face in unproven
    ):
        return replace(verdict, label=shape)

    rows = candidates.first_rows() if larger else np.arange(len(candidates))
    rows = rows[np.argsort(_in_margins(clearance[rows], confirming[rows]), kind="stable")]
    # If only the certificate failed, the closest call stands for those that it could not clear.
    rows = rows[: max(int((clearance[rows] < confirming[rows]).sum()), 1)]
    doubts = tuple(
        wording.compare(candidates[row : row + 1], -slack[row], confirming[row])
        for row in rows[:_DOUBTS_SHOWN]
    )
    closest = rows[0]
    log_count = log_counts[int(closest >= len(cone.fixed))]
    more = _forecast(margins, candidates[rows[:1]], float(clearance[closest]), log_count)
    return replace(verdict, doubts=doubts, doubt_count=len(rows), more_replications=more)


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
