"""All that another process, on any node, needs to make the same problem."""

import hashlib
import json
import socket
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rayconvex.errors import InputError, RunError

if TYPE_CHECKING:
    from rayconvex.problems.base import Problem


@dataclass(frozen=True, eq=False)
class Recipe:
    """A problem's settings, with the user's files and code. It can be pickled."""

    settings: dict[str, Any]
    identity: dict[str, Any]
    #: For a user's simulator: its class, what that has packed, and the folder that it came from.
    maker: "Callable[[dict[str, Any], Path, Any], Problem] | None" = None
    parts: Any = None
    folder: Path = Path()

    @cached_property
    def key(self) -> str:
        """A short hash. Recipes with the same key make problems that behave alike."""
        content = json.dumps([self.settings, self.identity, str(self.folder)], default=repr)
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def make(self) -> "Problem":
        """Make the problem here, or raise RunError. The caller closes it."""
        from rayconvex.problems.catalog import make_problem

        try:
            if self.maker is None:
                problem = make_problem(self.settings)
            else:
                problem = self.maker(self.settings, self.folder, self.parts)
        except InputError as error:
            raise RunError(f"On the node {socket.gethostname()}: {error}") from None
        if json.dumps(problem.identity()) != json.dumps(self.identity):
            problem.close()
            raise RunError(
                f"{problem.name} is not the same on the node {socket.gethostname()} as "
                "where the run began. Install the same version of it on every node."
            )
        return problem
