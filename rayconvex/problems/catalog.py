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
    """Return the problem with this `kind`, or the user's own with this `_target_` or `command`.

    A simulator is looked for in `folder`, by default the working folder, and runs there. With
    `in_process`, a callable `_target_` that has no timeout is called in this process, as it is.
    The caller closes the problem.
    """
    kind = settings.get("kind")
    own = [key for key in ("command", "_target_") if settings.get(key) is not None]
    problem: Problem
    if own and kind is not None:
        raise InputError(
            f"problem.{own[0]} is set, but the problem is {kind}. "
            "Choose problem=simulator to use your own function or program."
        )
    if len(own) == 2:
        raise InputError("Both problem.command and problem._target_ are set. Give only one.")
    if own == ["command"]:
        from rayconvex.problems.command import Command

        problem = Command(settings, (folder or Path.cwd()).resolve())
    elif kind is None and ("_target_" in settings or "command" in settings):
        from rayconvex.problems.simulator import make_simulator

        problem = make_simulator(settings, (folder or Path.cwd()).resolve(), in_process)
    elif isinstance(kind, str) and kind in KINDS:
        module, name = KINDS[kind]
        problem = getattr(import_module(f"rayconvex.problems.{module}"), name)(settings)
    else:
        raise InputError(
            f"problem.kind is {kind!r}.{suggestion(kind, list(KINDS))} Use one of "
            f"{', '.join(KINDS)}, or name your own simulator with problem._target_ or "
            "problem.command."
        )
    problem.settings = settings
    return problem
