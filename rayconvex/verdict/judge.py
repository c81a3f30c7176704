"""Choose the margins that a study's settings and data call for, and give the verdict."""

import math
from dataclasses import dataclass, replace

from rayconvex.geometry.cone import ConvexCone
from rayconvex.notices import Notice
from rayconvex.posterior.model import NoiseModel
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.verdict.bounded import PairedBets, PointBets
from rayconvex.verdict.cautions import cautions
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.guard import SHORT_WAIT
from rayconvex.verdict.guarded import CorrelatedGuard, PairedGuard, PointGuard, SummaryGuard
from rayconvex.verdict.margins import ExactMargins, Margins
from rayconvex.verdict.sample import Noise, Sample

# One look gives up normality if normal residuals would look as odd with less than this probability.
_AGAINST_NORMAL = 0.02


@dataclass(frozen=True)
class Judge:
    """Reads a study's model and sample as they stand. It keeps no state of its own."""

    cone: ConvexCone
    model: NoiseModel
    sample: Sample
    question: Question
    #: What a sequential verdict rests on, and whether one look may rest on normality instead.
    assumes: str
    lenient: bool
    #: The declared range, of the values as the model holds them.
    limits: tuple[float, float] | None

    def too_early(self, deterministic: bool) -> bool:
        """Whether the sequential decision must wait, whatever the values are."""
        return (
            self.assumes == "skewed" and not deterministic and self.model.replications < SHORT_WAIT
        )

    def decision(self, deterministic: bool) -> Decision:
        """The sequential decision, whose label costs little."""
        return self._decide(self.assumes, True, None, deterministic)

    def sequential(self, decision: Decision) -> Result:
        """That decision in full."""
        return self._told(decision, self.sample.noise(sequential=True))

    def one_look(self, deterministic: bool) -> Result:
        """The verdict for one look, which rests on normality if it may and the data allow it."""
        noise, seen = self.sample.noise(sequential=False), not self.sample.summarised
        if self.assumes != "normal" and (not self.lenient or self._exact(deterministic)):
            return self._told(self._decide(self.assumes, False, noise, deterministic), noise)
        normal = self._decide("normal", False, noise, False)
        if self.lenient and seen and noise.normal_p < _AGAINST_NORMAL:
            verdict = self._told(self._decide("skewed", False, noise, False), noise)
            if verdict.label == normal.label:
                return verdict
            reason = Notice("normality_given_up", label_if_normal=normal.label)
            return replace(verdict, notices=(reason, *verdict.notices))
        verdict = self._told(normal, noise)
        if not (seen and verdict.decided):
            return verdict
        guarded = self._decide("skewed", False, noise, deterministic)
        if guarded.label == verdict.label:
            return replace(verdict, survives_skew=True)
        more = guarded.result().more_replications
        total = more and math.ceil(guarded.margins.evidence.fewest - 1e-6) + more
        return replace(verdict, survives_skew=False, replications_for_skew=total)

    def _told(self, decision: Decision, noise: Noise) -> Result:
        notices = [*cautions(decision, self.model, noise)]
        if self.sample.summarised and self.limits is None:
            notices.append(Notice("skew_unchecked"))
        return replace(decision.result(), notices=tuple(notices))

    def _exact(self, deterministic: bool) -> bool:
        return deterministic and self.limits is None and bool(self.model.constant_points().all())

    def _decide(
        self, assumes: str, sequential: bool, noise: Noise | None, deterministic: bool
    ) -> Decision:
        model = self.model
        if self.limits is not None and model.name != "correlated":
            bets = PointBets(self.cone, model.moments, self.question.alpha, sequential, self.limits)
            return Decision(bets, self.question)
        common = self.cone, model.evidence(), self.question.alpha, sequential
        if self.limits is not None:
            chosen: Margins = PairedBets(*common, self.limits[1] - self.limits[0])
        elif assumes == "normal":
            chosen = Margins(*common)
        elif self._exact(deterministic):
            chosen = ExactMargins(*common)
        else:
            noise = noise or self.sample.noise(sequential)
            paired = CorrelatedGuard if model.name == "correlated" else PairedGuard
            unpaired = SummaryGuard if self.sample.summarised else PointGuard
            chosen = (paired if noise.paired else unpaired)(*common, noise, model.moments.counts)
        return Decision(chosen, self.question)
