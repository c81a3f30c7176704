"""The verdict's sequential rule for contrasts that are each fixed before their replications."""

import math

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.geometry.cone import Cone
from rayconvex.geometry.inequalities import Inequalities
from rayconvex.posterior.belief import Belief, SampleMeans
from rayconvex.verdict.bounded import PairedBetting
from rayconvex.verdict.guarded import CorrelatedGuard
from rayconvex.verdict.margins import Bound, Margins
from rayconvex.verdict.stored_values import StoredValues


def contrast_bounds(
    values: Floats,
    weights: Floats,
    level: float,
    assume: str = "auto",
    response_range: tuple[float, float] | None = None,
) -> tuple[Floats, Floats]:
    """Bound the true means of k contrasts, with the margins of a `Study` under correlated noise.

    Args:
        values: (k, n, t): for each contrast, n replications of the t values that it compares.
        weights: (t,), the contrast's coefficients, which add up to 0.
        level: The chance that one given bound ever fails, however often it is looked at.
        assume, response_range: As for `Study`.

    Returns:
        The lower and the upper bounds, each (k,), and infinite while the rule must wait. They do
        not allow for rounding.
    """
    contrasts, count, terms = values.shape
    if count < 2 or not contrasts:
        return np.full(contrasts, -np.inf), np.full(contrasts, np.inf)
    # Each column of the table stands for a design point, whose place does not matter.
    table = values.swapaxes(0, 1).reshape(count, -1)
    columns = np.arange(contrasts * terms).reshape(contrasts, terms)
    inequalities = Inequalities.of_contrast(columns, weights)
    cone = Cone(np.empty((columns.size, 0)), inequalities, float(np.abs(weights).sum()))
    means = table.mean(axis=0)
    factor = (table - means).T / math.sqrt(count * (count - 1))
    common = cone, SampleMeans(Belief(means, factor, count - 1.0), count, count), level, True

    if response_range is not None:
        margins: Margins = PairedBetting(*common, response_range[1] - response_range[0])
    elif assume == "normal":
        margins = Margins(*common)
    else:
        sample = StoredValues(cone, by_row=True, resolution=0.0)
        sample.add_rows(table, None)
        margins = CorrelatedGuard(*common, sample.noise(True), np.full(columns.size, count))
    # A contrast is the negative of its inequality's slack.
    estimates = (values @ weights).mean(axis=1)
    below, above = (margins.after_waits(cone.fixed, Bound(side)) for side in (-1, 1))
    return estimates - below, estimates + above
