"""The sequential margins of inequalities that are each fixed before their own replications."""

import math

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.verdict import guard
from rayconvex.verdict.assumptions import resting_on
from rayconvex.verdict.betting import betting_margin
from rayconvex.verdict.boundary import any_look
from rayconvex.verdict.noise_profile import NoiseProfile, checkpoint, tie_tolerance


def sequential_margins(
    slacks: Floats,
    values: Floats,
    level: float,
    assume: str = "auto",
    response_range: tuple[float, float] | None = None,
    deterministic: bool = False,
) -> tuple[Floats, Floats]:
    """How far below and how far above its observed mean each true slack may lie.

    This is the rule of `Study` under correlated noise. A slack is a weighted mean of some values
    less a weighted mean of others, or the negative of one.

    Args:
        slacks: (n, k), for n replications of k inequalities.
        values: (n, k, t), the values from which each slack was made.
        level: The chance that one given bound ever fails, however often it is looked at.
        assume, response_range: As for `Study`.
        deterministic: Whether the simulator has never drawn a random number. Under "skewed",
            values that then repeat themselves are taken as exact.

    Returns:
        (below, above), each (k,), and infinite while the rule must wait. They do not allow for
        the rounding of the slacks.
    """
    count, columns = slacks.shape
    assumes, nats = resting_on(assume, response_range), -math.log(level)
    endless = np.full(columns, np.inf)
    if count < 2:
        return endless, endless.copy()
    deviation = slacks.std(axis=0, ddof=1)
    if response_range is not None:
        width, mean = response_range[1] - response_range[0], slacks.mean(axis=0)
        rooms = np.stack([width + mean, width - mean])
        below, above = betting_margin(rooms, deviation * math.sqrt(1 - 1 / count), count, nats)
        return below, above

    reach = any_look(-nats, count - 1, count, count)
    normal = endless if math.isinf(reach) else reach * deviation / math.sqrt(count)
    if assumes == "normal":
        return normal, normal.copy()
    below, above = endless.copy(), endless.copy()
    if count >= guard.SHORT_WAIT:
        first = checkpoint(count)
        raw = values[:first].reshape(first, -1)
        tolerance = tie_tolerance(raw)
        of_values = guard.value_wait(NoiseProfile.of(raw, tolerance), nats).reshape(columns, -1)
        shape = NoiseProfile.of(slacks[:first], 2 * tolerance.reshape(columns, -1).max(axis=1))
        waiting = count < guard.slack_wait(shape, of_values.max(axis=1), nats)
        below, above = (
            np.where(
                waiting,
                np.inf,
                normal + guard.skew_guard(deviation, shape.skewness, count, nats, side),
            )
            for side in (1, -1)
        )
    if deterministic:
        repeats = (values == values[0]).all(axis=(0, 2))
        below[repeats] = above[repeats] = 0.0
    return below, above
