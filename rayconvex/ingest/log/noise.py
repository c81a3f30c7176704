"""Choose the noise model that the observations support, and say why."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import EPSILON, Floats
from rayconvex.errors import InputError
from rayconvex.ingest.keys import centred
from rayconvex.ingest.limits import MAX_CORRELATED_POINTS
from rayconvex.ingest.log.observations import Observations
from rayconvex.ingest.log.summaries import Summaries
from rayconvex.notices import Notice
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
class NoiseChoice:
    """The noise model for one group."""

    model: str
    #: What the model assumes, and why it was chosen.
    text: str
    #: Those that the model can use.
    observations: Data
    notices: tuple[Notice, ...]


def choose_noise(data: Data, asked: str, names: Sequence[str]) -> NoiseChoice:
    """The model that was `asked` for, if the data allow it, or for "auto" the best that fits."""
    if data.counts.max() < 2:
        raise InputError(
            f"Each of the {len(data.points):,} points has only one value, so the noise cannot be "
            "measured. Give at least 2 replications, and make sure that no row number or output "
            "is among the inputs."
        )
    ratio = variance_ratio(data)
    model, reason = _default(data, ratio) if asked == "auto" else (asked, "you asked for it")
    notices = []
    if model == "correlated":
        if obstacle := _obstacle_to_correlated(data):
            raise InputError(
                f"The correlated noise model cannot be used: {obstacle}. "
                f"Use --noise {_default(data, ratio)[0]}, which these data support."
            )
        assert isinstance(data, Observations)
        notices += _incomplete_notices(data)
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
        notices.append(Notice("unequal_variances", ratio=ratio, least=data.counts.min()))
    has_levels = model == "pooled" and data.paired
    level = ", apart from each replication's own level" if has_levels else ""
    text = f"{model} (normal, with {_ASSUMES[model]}{level}), because {reason}."
    return NoiseChoice(model, text, data, tuple(notices))


def _default(data: Data, ratio: float | None) -> tuple[str, str]:
    """The model for "auto" and the reason for it. `ratio` is from `variance_ratio`."""
    obstacle = _obstacle_to_correlated(data)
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


def _obstacle_to_correlated(data: Data) -> str | None:
    """Why the correlated model cannot be used, or None if it can."""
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


def _incomplete_notices(data: Observations) -> list[Notice]:
    dropped = int((~data.complete).sum())
    share = 1 - data.complete.sum() * len(data.points) / len(data.values)
    if not dropped:
        return []
    return [Notice("incomplete_dropped", count=dropped, of=data.replications, share=share)]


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
