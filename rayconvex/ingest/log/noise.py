"""Choose the noise model that the observations support, and say why."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import EPSILON, Floats
from rayconvex.errors import InputError
from rayconvex.ingest.limits import MAX_CORRELATED_POINTS
from rayconvex.ingest.log.observations import Observations
from rayconvex.ingest.log.summaries import Summaries
from rayconvex.ingest.structure import centred
from rayconvex.phrases import counted

Data = Observations | Summaries

CHOICES = ("auto", "correlated", "pooled", "independent")

#: With this many values at every point, pooling the variances gains almost nothing.
_PLENTY = 10
_ASSUMES = {
    "correlated": "any covariance between points, as with common random numbers",
    "pooled": "one variance for all points",
    "independent": "a variance for each point, and no correlation between points",
}


@dataclass(frozen=True)
class Noise:
    model: str
    #: What the model assumes, and why it was chosen.
    text: str
    #: Those that the model can use.
    observations: Data
    warnings: tuple[str, ...]


def choose_noise(data: Data, asked: str, names: Sequence[str]) -> Noise:
    if data.counts.max() < 2:
        raise InputError(
            f"Each of the {len(data.points):,} points has only one value, so the noise cannot be "
            "measured. Give at least 2 replications, and make sure that no row number or output "
            "is among the inputs."
        )
    ratio = variance_ratio(data)
    model, reason = _default(data, ratio) if asked == "auto" else (asked, "you asked for it")
    warnings = []
    if model == "correlated":
        if obstacle := _against_correlated(data):
            raise InputError(
                f"The correlated noise model cannot be used: {obstacle}. "
                f"Use --noise {_default(data, ratio)[0]}, which these data support."
            )
        assert isinstance(data, Observations)
        warnings += _dropping(data)
        data = data.only_complete()
    elif model == "independent" and data.counts.min() < 2:
        point = data.points[data.counts.argmin()]
        place = ", ".join(f"{n} = {x:g}" for n, x in zip(names[:8], point[:8], strict=True))
        raise InputError(
            f"The independent noise model needs 2 values at every point, but there is only one at "
            f"{counted(int((data.counts < 2).sum()), 'point')}, such as {place}. "
            "Use --noise pooled."
        )
    elif model == "pooled" and ratio is not None:
        remedy = "Use" if data.counts.min() > 1 else "Give each point 3 values, and use"
        warnings.append(
            f"The variances plainly differ between points (by a factor of {ratio:,.0f} or more), "
            "but the pooled model assumes one, so the answer may be too sure. "
            f"{remedy} --noise independent."
        )
    level = ", apart from each replication's own level" * (model == "pooled" and data.paired)
    text = f"{model} (normal, with {_ASSUMES[model]}{level}), because {reason}."
    return Noise(model, text, data, tuple(warnings))


def _default(data: Data, ratio: float | None) -> tuple[str, str]:
    obstacle = _against_correlated(data)
    if obstacle is None:
        return "correlated", "there are more complete replications than points"
    if data.paired:
        obstacle = f"correlated cannot be used: {obstacle}"
    least = int(data.counts.min())
    if ratio is not None and least >= 3:
        return "independent", f"the variances plainly differ and {obstacle}"
    if least >= _PLENTY and not data.paired:
        return "independent", f"every point has {least:,} values or more and {obstacle}"
    if data.paired:
        return "pooled", obstacle
    return "pooled", f"some points have only {counted(least, 'value')} and {obstacle}"


def _against_correlated(data: Data) -> str | None:
    if isinstance(data, Summaries):
        return "summaries do not show how the points vary together"
    if not data.paired:
        return "no replication ids (--replicate) link the points"
    size, complete = len(data.points), int(data.complete.sum())
    if size > MAX_CORRELATED_POINTS:
        return f"its limit is {MAX_CORRELATED_POINTS:,} points"
    if complete <= size:
        return (
            f"with {size:,} points it needs {size + 1:,} complete replications, "
            f"and the data have {complete:,}"
        )
    return None


def _dropping(data: Observations) -> list[str]:
    dropped = int((~data.complete).sum())
    share = 1 - data.complete.sum() * len(data.points) / len(data.values)
    if not dropped:
        return []
    warning = (
        f"Dropped {dropped:,} of {data.replications:,} replications as incomplete: the correlated "
        "model uses only those with a value at every point."
    )
    if share > 0.2:
        warning += (
            f" That is {share:.0%} of the values, and those left may not be typical; "
            "--noise pooled uses them all."
        )
    return [warning]


def variance_ratio(data: Data) -> float | None:
    """The largest variance over the smallest, if at least 4 and Bartlett's p is below 0.001."""
    counts = data.counts
    freedom = (counts[counts > 1] - 1).astype(float)
    variances, scale = _scaled_variances(data)
    variances = variances[counts > 1]
    pooled = freedom @ variances / freedom.sum()
    rounding = data.resolution / scale + 100 * EPSILON
    if len(freedom) < 2 or pooled <= rounding**2:
        return None
    # Two or three values often tie by chance, which would make the statistic infinite.
    variances = np.maximum(variances, pooled / 10.0 ** np.minimum(freedom + 1, 6))
    correction = 1 + ((1 / freedom).sum() - 1 / freedom.sum()) / (3 * (len(freedom) - 1))
    statistic = freedom @ np.log(pooled / variances) / correction
    ratio = float(variances.max() / variances.min())
    return (
        ratio if ratio >= 4 and scipy.special.chdtrc(len(freedom) - 1, statistic) < 0.001 else None
    )


def _scaled_variances(data: Data) -> tuple[Floats, float]:
    """Each point's variance in units of the largest value, so that no square overflows."""
    if isinstance(data, Summaries):
        scale = max(np.abs(data.means).max(), data.deviations.max()) or 1.0
        return (data.deviations / scale) ** 2, scale
    scale = np.abs(data.values).max() or 1.0
    residuals = data.values / scale
    for _ in range(3 if data.paired else 1):
        if data.paired:
            residuals = centred(residuals, data.replication)
        residuals = centred(residuals, data.point)
    return np.bincount(data.point, residuals**2) / np.maximum(data.counts - 1, 1), scale
