"""Choose the noise model that the observations support, and say why."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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

CHOICES = ("auto", "correlated", "pooled", "independent", "residual")

#: A smooth fit needs this many points before its residuals say anything of the noise.
FEWEST_FOR_RESIDUALS = 10
#: Repeats at a smaller share of the points than this do not speak for the others.
_REPEATED_SHARE = 2 / 3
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
    size, repeated = len(data.points), int((data.counts > 1).sum())
    if data.noise_sd is not None:
        if asked != "auto":
            raise InputError(f"--noise {asked} estimates the noise that --noise-sd gives. Use one.")
        return _known(data)
    if asked == "residual" or (
        asked == "auto" and few_repeats(data) and size >= FEWEST_FOR_RESIDUALS
    ):
        return _residual(data, asked)
    if not repeated:
        remedy = "Leave out --noise"
        if size < FEWEST_FOR_RESIDUALS:
            remedy = f"Give at least 2 replications, or {FEWEST_FOR_RESIDUALS} points"
        raise InputError(
            f"Each of the {size:,} points has only one value, so the noise cannot be measured. "
            f"{remedy}, or the noise's standard deviation with --noise-sd (0 for exact values). "
            "Make sure that no row number or output is among the inputs."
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
    if few_repeats(data):
        notices.append(Notice("noise_from_few_points", repeated=repeated, points=size))
    has_levels = model == "pooled" and data.paired
    level = ", apart from each replication's own level" if has_levels else ""
    text = f"{model} (normal, with {_ASSUMES[model]}{level}), because {reason}."
    return NoiseChoice(model, text, data, tuple(notices))


def few_repeats(data: Data) -> bool:
    """Whether so many points have only one value that repeats cannot measure the noise."""
    return bool((data.counts > 1).mean() < _REPEATED_SHARE)


def _known(data: Data) -> NoiseChoice:
    """The noise model for values whose standard deviations the user gave."""
    assert isinstance(data, Observations)
    assert data.noise_sd is not None
    if data.noise_sd.any():
        return NoiseChoice("known", "known (normal, with the deviation given).", data, ())
    rounding = data.resolution + 4 * EPSILON * np.abs(data.values).max()
    if np.abs(centred(data.values, data.point)).max() > rounding:
        raise InputError(
            "--noise-sd says that the values are exact, but repeats at the same point differ. "
            "Leave it out, or give the inputs with more digits if they were rounded."
        )
    return NoiseChoice("known", "none, as --noise-sd is 0.", data, ())


def _residual(data: Data, asked: str) -> NoiseChoice:
    """The noise model that needs no repeats. It takes the rows as independent."""
    size, single = len(data.points), int((data.counts < 2).sum())
    if size < FEWEST_FOR_RESIDUALS:
        raise InputError(
            f"The residual noise model needs {FEWEST_FOR_RESIDUALS} points, and the data have "
            f"{size}. Leave out --noise, or give the standard deviation with --noise-sd."
        )
    reason = f"{single:,} of the {size:,} points have only one value"
    if single == size:
        reason = "each point has only one value"
    text = (
        "residual (independent between rows, and measured by their scatter about a smooth fit), "
        f"because {reason if asked == 'auto' else 'you asked for it'}."
    )
    if isinstance(data, Observations) and data.paired:
        return NoiseChoice("residual", text, replace(data, paired=False), (Notice("ids_ignored"),))
    return NoiseChoice("residual", text, data, ())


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
