"""Make the problem that some settings name."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from rayconvex.errors import InputError
from rayconvex.problems.base import Problem
from rayconvex.validation import suggestion

# Each kind's module and class. Only the one that is asked for is imported: some need numba.
KINDS = {
    **dict.fromkeys(("convex", "concave", "linear"), ("quadratic", "Quadratic")),
    "ambulance": ("ambulance", "Ambulance"),
    "simopt": ("simopt", "SimOpt"),
}


def make_problem(
    settings: Mapping[str, Any], folder: Path | None = None, *, in_process: bool = False
) -> Problem:
    """Return the problem with this `kind`, or the user's simulator with this `_target_`.

    A simulator is looked for in `folder`, by default the working folder, and runs there.
    """
    kind = settings.get("kind")
    problem: Problem
    if "_target_" in settings:
        if kind is not None:
            raise InputError(
                f"problem._target_ is set, but the problem is {kind}. "
                "Choose problem=simulator to use your own function."
            )
        from rayconvex.problems.simulator import Simulator

        problem = Simulator(settings, folder or Path.cwd())
    elif isinstance(kind, str) and kind in KINDS:
        module, name = KINDS[kind]
        problem = getattr(import_module(f"rayconvex.problems.{module}"), name)(settings)
    else:
        raise InputError(
            f"problem.kind is {kind!r}.{suggestion(kind, list(KINDS))} Use one of "
            f"{', '.join(KINDS)}, or name your own simulator with problem._target_."
        )
    problem.settings = settings
    return problem
