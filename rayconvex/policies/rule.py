"""The verdict's sequential rule, applied to a stencil's own replications."""

import math
from types import SimpleNamespace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.question import Question
from rayconvex.verdict.guard import short_wait
from rayconvex.verdict.rule import contrast_bounds

#: Release 73afc36's pickles of a `Search` name this.
Rule = SimpleNamespace


def excess_bounds(
    question: Question, values: Floats, weights: Floats, level: float, deterministic: bool
) -> tuple[Floats, Floats]:
    """Lower and upper bounds on the excess of k stencils, from their (k, n, t) values.

    The excess is the least of the contrasts with (m, t) `weights`. Each bound is ever wrong,
    however often it is asked for, with a chance of at most `level`.
    """
    if deterministic:
        excess = np.min([(values @ row).mean(axis=1) for row in weights], axis=0)
        return excess, excess

    def least(level: float) -> Floats:
        noise = question.assume, question.response_range
        bounds: Floats = np.min([contrast_bounds(values, row, level, *noise) for row in weights], 0)
        return bounds

    # The lower bound is wrong only if that of the least contrast is, so each may have the whole
    # level (an intersection-union test). The upper bound is wrong if any one is.
    low, high = least(level)
    return low, high if len(weights) == 1 else least(level / len(weights))[1]


def first_look(question: Question, level: float) -> int:
    """The replications after which a first look is worth while."""
    return 6 if question.assumes() == "normal" else math.ceil(short_wait(-math.log(level)))
