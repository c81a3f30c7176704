"""Make the problem that some settings name."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rayconvex.errors import InputError
from rayconvex.problems.ambulance import Ambulance
from rayconvex.problems.base import Problem
from rayconvex.problems.quadratic import CURVATURES, Quadratic
from rayconvex.problems.simopt import SimOpt
from rayconvex.problems.simulator import Simulator
from rayconvex.validation import suggestion

KINDS: dict[str, Callable[[Mapping[str, Any]], Problem]] = {
    **dict.fromkeys(CURVATURES, Quadratic),
    "ambulance": Ambulance,
    "simopt": SimOpt,
}


def make_problem(settings: Mapping[str, Any], folder: Path | None = None) -> Problem:
    """Return the problem with this `kind`, or the user's simulator with this `_target_`.

    A simulator is looked for in `folder`, by default the working folder, and runs there.
    """
    kind = settings.get("kind")
    if "_target_" in settings:
        if kind is not None:
            raise InputError(
                f"problem._target_ is set, but the problem is {kind}. "
                "Choose problem=simulator to use your own function."
            )
        return Simulator(settings, folder or Path.cwd())
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(
            f"problem.kind is {kind!r}.{suggestion(kind, list(KINDS))} Use one of "
            f"{', '.join(KINDS)}, or name your own simulator with problem._target_."
        )
    return KINDS[kind](settings)
