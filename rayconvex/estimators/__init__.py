"""Monte Carlo estimators of the posterior probability of the cone: one module for each."""

from collections.abc import Callable

from rayconvex.estimators.acceptance_rejection import acceptance_rejection
from rayconvex.estimators.auto import auto
from rayconvex.estimators.change_of_measure import change_of_measure
from rayconvex.estimators.conditional import conditional
from rayconvex.estimators.request import Outcome, Request
from rayconvex.estimators.tilted import tilted
from rayconvex.estimators.vanilla import vanilla

Estimator = Callable[[Request], Outcome]

ESTIMATORS: dict[str, Estimator] = {
    "auto": auto,
    "vanilla": vanilla,
    "change_of_measure": change_of_measure,
    "acceptance_rejection": acceptance_rejection,
    "conditional": conditional,
    "tilted": tilted,
}
