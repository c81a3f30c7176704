"""What `check` reports, as plain data and in words."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from rayconvex.estimators.result import Estimate
from rayconvex.ingest.words import listed
from rayconvex.plurals import counted
from rayconvex.verdict.result import Verdict


@dataclass(frozen=True, kw_only=True)
class Answer(Estimate):
    """An estimate, with the verdict and what was read. `str` gives it all in words."""

    verdict: Verdict
    #: The columns that were used. `response` has one for each replication in wide form.
    inputs: tuple[str, ...]
    response: tuple[str, ...]
    replicate: str | None
    #: The distinct points, in the order that the verdict's row numbers refer to.
    design: tuple[tuple[float, ...], ...]
    #: How many values the noise model used.
    observations: int
    #: What was assumed: the columns' jobs, and the noise model with its reason.
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join([*self.sentences(), *(f"Warning: {text}" for text in self.warnings)])

    def __repr__(self) -> str:
        return str(self)

    def sentences(self) -> list[str]:
        """Everything but the warnings."""
        shape = self.verdict.shape
        response = self.response[0] if len(self.response) == 1 else "result"
        caution = []
        if self.probability < 0.5 and self.verdict.label != f"not {shape}":
            caution = [
                f"  A low probability is no evidence that it is not {shape}: noise alone gives "
                "one too. Go by the verdict."
            ]
        decision, *evidence = self.verdict.sentences()
        return [
            f"Is the mean {response} {shape} in {listed(self.inputs, 15)}?",
            "",
            f"Verdict: {decision}",
            *(f"  {sentence}" for sentence in evidence),
            f"Probability that it is {shape}: {probability_text(self)}.",
            *caution,
            "",
            f"Data: {counted(self.observations, 'value')} at {len(self.design):,} points. Tested: "
            f"{counted(self.tested_points, 'point')} lying between others.",
            *self.notes,
        ]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data: a number that is not finite becomes None."""
        data = asdict(self)
        verdict = data.pop("verdict")
        del data["design"], verdict["sequential"], verdict["warnings"]
        for found in filter(None, [verdict["witness"], *verdict["doubts"]]):
            del found["headline"], found["table"], found["footnote"]
            found["point"] = self._named(found["point"])
            found["others"] = [self._named(row) for row in found["others"]]
        plain: dict[str, Any] = _strict(
            {"verdict": verdict.pop("label"), **data, "points": len(self.design), **verdict}
        )
        return plain

    def _named(self, row: int) -> dict[str, float]:
        return dict(zip(self.inputs, self.design[row], strict=True))


def probability_text(estimate: Estimate) -> str:
    """The probability with its interval. Data never make it certain, so it is never 0 or 1."""
    p, low, high = estimate.probability, estimate.low, estimate.high
    if 0.99995 <= p <= 1.00005:
        return f"above {_down(low)} (the low end of its 95% sampling interval)"
    if p > 0:
        ends = f"{_down(low)} to {_up(high)}"
        return f"{_short(p)} (95% sampling interval {ends})"
    if math.isfinite(estimate.log10_probability):
        return f"about 1e{round(estimate.log10_probability)}"
    return f"below {_short(high or 1e-4)} (the high end of its 95% sampling interval)"


def _short(p: float) -> str:
    return f"{p:.4f}" if p >= 0.001 else f"{p:.2e}"


def _down(p: float) -> str:
    return _short(min(math.floor(p * 1e4) / 1e4, 0.9999) if p >= 0.001 else p) if p > 0 else "0"


def _up(p: float) -> str:
    return _short(math.ceil(p * 1e4) / 1e4 if p >= 0.001 else p)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
