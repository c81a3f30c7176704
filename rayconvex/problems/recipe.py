"""All that another process, on any node, needs to make the same problem."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rayconvex.errors import RunError

if TYPE_CHECKING:
    from rayconvex.problems.base import Problem


@dataclass(frozen=True, eq=False)
class Recipe:
    """A problem's settings with the user's files and code. It can be pickled."""

    settings: dict[str, Any]
    identity: dict[str, Any]
    folder: Path | None = None
    files: dict[str, bytes] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        """A short hash. Recipes with the same key make problems that behave alike."""
        content = [self.settings, self.identity, self.folder]
        return hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()[:16]

    def make(self) -> "Problem":
        """Make the problem here. The caller closes it."""
        from rayconvex.problems.catalog import make_problem

        problem = make_problem(self.settings, self.folder)
        if problem.identity() != self.identity:
            raise RunError(f"{problem.name} has changed since the run began. Start it again.")
        return problem
