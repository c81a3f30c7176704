"""Choose the margins that a study's question and data call for, and give the result."""

import math
from dataclasses import dataclass, replace

from rayconvex.geometry.cone import Cone
from rayconvex.notices import Notice
from rayconvex.posterior.model import NoiseModel
from rayconvex.question import Question
from rayconvex.results import Result
from rayconvex.verdict.bounded import PairedBetting, PointBetting
from rayconvex.verdict.caveats import caveats
from rayconvex.verdict.decision import Decision
from rayconvex.verdict.guard import SHORT_WAIT
from rayconvex.verdict.guarded import CorrelatedGuard, PairedGuard, PointGuard, SummaryGuard
from rayconvex.verdict.margins import ExactMargins, Margins
from rayconvex.verdict.stored_values import ObservedNoise, StoredValues

# One look gives up normality if normal residuals would look as odd with less than this probability.
_AGAINST_NORMAL = 0.02
# A p-value is sought between the first of these and 1, to within the second as a share.
_LEAST_P, _P_PRECISION = 1e-100, 1e-4


@dataclass(frozen=True)
class DesignRule:
    """The verdict on a study's model and values as they stand. It keeps no state of its own.

    Both hold `question.shape.sign` times the observations. In each method, `deterministic` says
    that the simulator drew no random numbers.
    """

    cone: Cone
    model: NoiseModel
    values: StoredValues
    question: Question

    @property
    def assumes(self) -> str:
        """What the sequential verdict rests on."""
        return self.question.assumes(self.model.name == "known")

    def too_early(self, deterministic: bool) -> bool:
        """Whether the sequential decision must wait, whatever the values are."""
        return (
            self.assumes == "skewed" and not deterministic and self.model.replications < SHORT_WAIT
        )

    def decision(self, deterministic: bool) -> Decision:
        """The sequential decision, whose label costs little."""
        return self._decide(self._margins(self.assumes, True, None, deterministic))

    def sequential(self, decision: Decision) -> Result:
        """That decision in full."""
        return self._result(decision, self.values.noise(sequential=True))

    def one_look(self, deterministic: bool, refuting_share: float = 1.0) -> Result:
        """The result for one look, with what the other assumption about the noise would give.

        A witness may spend only `refuting_share` of alpha.
        """
        noise = self.values.noise(sequential=False)

        def decide(assumes: str) -> Decision:
            return self._decide(self._margins(assumes, False, noise, deterministic), refuting_share)

        assumes = self._one_look_assumes(noise, deterministic)
        result = self._result(decide(assumes), noise)
        if assumes == "skewed" and self._may_take_as_normal(deterministic):
            if (label := decide("normal").label) != result.label:
                reason = Notice("normality_given_up", label_if_normal=label)
                return replace(result, notices=(reason, *result.notices))
        elif assumes == "normal" and result.decided and not self.values.summarised:
            guarded = decide("skewed")
            if guarded.label == result.label:
                return replace(result, survives_skew=True)
            more = guarded.result().more_replications
            total = more and math.ceil(guarded.margins.observed.fewest - 1e-6) + more
            return replace(result, survives_skew=False, replications_for_skew=total)
        return result

    def p_value(self, deterministic: bool) -> float:
        """The least level at which one look finds a witness, by bisection. 1 if there is none."""
        noise = self.values.noise(sequential=False)
        margins = self._margins(
            self._one_look_assumes(noise, deterministic), False, noise, deterministic
        )
        low, high = _LEAST_P, 1.0
        while high > low * (1 + _P_PRECISION):
            level = math.sqrt(low * high)
            if self._decide(margins, level / self.question.alpha).refuted:
                high = level
            else:
                low = level
        return _LEAST_P if low == _LEAST_P else high

    def _one_look_assumes(self, noise: ObservedNoise, deterministic: bool) -> str:
        if not self._may_take_as_normal(deterministic):
            return self.assumes
        return "normal" if self.values.summarised or noise.normal_p >= _AGAINST_NORMAL else "skewed"

    def _may_take_as_normal(self, deterministic: bool) -> bool:
        """Whether one look leaves it to the residuals to choose between normal and skewed noise."""
        by_default = self.question.assume == "auto" and self.assumes == "skewed"
        return by_default and not self._exact(deterministic)

    def _exact(self, deterministic: bool) -> bool:
        return deterministic and bool(self.model.constant_points().all())

    def _decide(self, margins: Margins, refuting_share: float = 1.0) -> Decision:
        return Decision(margins, self.question, self.values.first(), refuting_share)

    def _result(self, decision: Decision, noise: ObservedNoise) -> Result:
        result = decision.result()
        notices = [*caveats(decision, self.model, noise)]
        if self.values.summarised and result.assumes != "range":
            notices.append(Notice("skew_unchecked"))
        # The other rules use each point's own spread where it is the larger.
        equal_variances = self.model.name == "pooled" and result.assumes == "normal"
        return replace(result, notices=tuple(notices), equal_variances=equal_variances)

    def _margins(
        self, assumes: str, sequential: bool, noise: ObservedNoise | None, deterministic: bool
    ) -> Margins:
        model, question = self.model, self.question
        if question.response_range is not None:
            low, high = sorted(question.shape.sign * end for end in question.response_range)
            if model.name != "correlated":
                limits = low, high
                return PointBetting(self.cone, model.moments, question.alpha, sequential, limits)
        common = self.cone, model.evidence(), question.alpha, sequential
        if question.response_range is not None:
            return PairedBetting(*common, high - low)
        if assumes == "normal":
            return Margins(*common)
        if self._exact(deterministic):
            return ExactMargins(*common)
        noise = noise or self.values.noise(sequential)
        paired = CorrelatedGuard if model.name == "correlated" else PairedGuard
        unpaired = SummaryGuard if self.values.summarised else PointGuard
        return (paired if noise.paired else unpaired)(*common, noise, model.moments.counts)
