"""Choose the margins that a study's settings and data call for, and give the verdict."""

import math
from dataclasses import dataclass, replace

from rayconvex.geometry.cone import ConvexCone
from rayconvex.posterior.model import NoiseModel
from rayconvex.verdict.bounded import PairedBets, PointBets
from rayconvex.verdict.cautions import cautions
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.guard import SHORT_WAIT
from rayconvex.verdict.guarded import CorrelatedGuard, PairedGuard, PointGuard, SummaryGuard
from rayconvex.verdict.margins import ExactMargins, Margins
from rayconvex.verdict.result import Verdict
from rayconvex.verdict.sample import Noise, Sample
from rayconvex.verdict.wording import Wording

# One look gives up normality if normal residuals would look as odd with less than this probability.
_AGAINST_NORMAL = 0.02


@dataclass(frozen=True)
class Judge:
    """Reads a study's model and sample as they stand. It keeps no state of its own."""

    cone: ConvexCone
    model: NoiseModel
    sample: Sample
    wording: Wording
    alpha: float
    indifference: float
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

    def sequential(self, decision: Decision) -> Verdict:
        """That decision in full."""
        return self._told(decision, self.sample.noise(sequential=True))

    def one_look(self, deterministic: bool) -> Verdict:
        """The verdict for one look, which rests on normality if it may and the data allow it."""
        noise, seen = self.sample.noise(sequential=False), not self.sample.summarised
        if self.assumes != "normal" and (not self.lenient or self._exact(deterministic)):
            return self._told(self._decide(self.assumes, False, noise, deterministic), noise)
        normal = self._decide("normal", False, noise, False)
        if self.lenient and seen and noise.normal_p < _AGAINST_NORMAL:
            verdict = self._told(self._decide("skewed", False, noise, False), noise)
            if verdict.label == normal.label:
                return verdict
            reason = (
                "The residuals do not look normal, so the verdict allows for skewed noise. Taking "
                f'the noise as normal (assume=normal) would give "{normal.label}".'
            )
            return replace(verdict, warnings=(reason, *verdict.warnings))
        verdict = self._told(normal, noise)
        if not (seen and verdict.decided):
            return verdict
        guarded = self._decide("skewed", False, noise, deterministic)
        if guarded.label == verdict.label:
            return replace(verdict, survives_skew=True)
        more = guarded.verdict().more_replications
        total = more and math.ceil(guarded.margins.evidence.fewest - 1e-6) + more
        return replace(verdict, survives_skew=False, replications_for_skew=total)

    def _told(self, decision: Decision, noise: Noise) -> Verdict:
        warnings = [*cautions(decision, self.model, noise, self.wording.shape)]
        if self.sample.summarised and self.limits is None:
            warnings.append(
                "Skew could not be checked, as means and deviations do not show it. If the values "
                "are waits, losses or counts, give the single values instead."
            )
        return replace(decision.verdict(), warnings=tuple(warnings))

    def _exact(self, deterministic: bool) -> bool:
        return deterministic and self.limits is None and bool(self.model.still().all())

    def _decide(
        self, assumes: str, sequential: bool, noise: Noise | None, deterministic: bool
    ) -> Decision:
        model = self.model
        if self.limits is not None and model.name != "correlated":
            bets = PointBets(self.cone, model.moments, self.alpha, sequential, self.limits)
            return Decision(bets, self.indifference, self.wording)
        common = self.cone, model.evidence(), self.alpha, sequential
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
        return Decision(chosen, self.indifference, self.wording)
