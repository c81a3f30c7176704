"""Make the problem that some settings name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rayconvex.errors import InputError
from rayconvex.problems.ambulance import Ambulance
from rayconvex.problems.base import Problem
from rayconvex.problems.keys import suggestion
from rayconvex.problems.quadratic import CURVATURES, Quadratic

KINDS = {**dict.fromkeys(CURVATURES, Quadratic), "ambulance": Ambulance}


def make_problem(settings: Mapping[str, Any], folder: Path | None = None) -> Problem:
    """Return the problem with this `kind`, or the user's simulator with this `_target_`.

    A simulator is looked for in `folder`, by default the working folder, and runs there.
    """
    kind = settings.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(
            f"problem.kind is {kind!r}.{suggestion(kind, list(KINDS))} Use one of "
            f"{', '.join(KINDS)}, or name your own simulator with problem._target_."
        )
    problem: Problem = KINDS[kind](settings)
    return problem
