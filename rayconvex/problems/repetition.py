"""Write the line that repeats one call of a Python function."""

import hashlib
import io
import keyword
import os
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayconvex.atomic import write_atomically
from rayconvex.isolation.code.function import importable_name
from rayconvex.isolation.code.notes import notes_folder
from rayconvex.isolation.code.sources import Sources
from rayconvex.isolation.processes.bound_function import FunctionCalls
from rayconvex.streams import Purpose

# More coordinates than these are left in a file.
_MOST_WRITTEN = 2_000


@dataclass(frozen=True)
class Spelling:
    """How a function is called in Python."""

    #: A dotted name, a name in the user's own script, or None.
    name: str | None
    rng_by_name: bool
    from_class: bool
    arguments: str | None

    @classmethod
    def of(
        cls, target: Any, rng_by_name: bool, from_class: bool, arguments: str | None
    ) -> "Spelling":
        name = target if isinstance(target, str) else importable_name(target)
        own = getattr(target, "__qualname__", "")
        if getattr(target, "__module__", None) == "__main__" and own.isidentifier():
            name = own
        return cls(name, rng_by_name, from_class, arguments)


def shell_line(spelling: Spelling, request: FunctionCalls, sources: Sources, python: str) -> str:
    """For a function that can be imported."""
    roots = sorted(
        {str(module.root) for module in sources.modules.values()} - {str(sources.folder)}
    )
    start = f"import sys; sys.path[1:1] = {roots!r}; " * bool(roots)
    imports, call = _call(spelling, request)
    code = f"{start}{imports}; print({call})"
    # Double quotes read best, where the shell gives nothing within them a meaning.
    quoted = shlex.quote(code) if re.search(r'["$`\\!]', code) else f'"{code}"'
    seed = shlex.quote(os.environ.get("PYTHONHASHSEED", "0"))
    return (
        f"To repeat this call:\n  cd {shlex.quote(str(sources.folder))} && "
        f"PYTHONHASHSEED={seed} {shlex.quote(python)} -c {quoted}"
    )


def python_line(spelling: Spelling, request: FunctionCalls) -> str:
    """For a function or arguments that only the user's session has."""
    given = ["your function as `simulator`"] * (spelling.name is None)
    given += ["problem.arguments as `arguments`"] * (spelling.arguments is None)
    given_as = f", with {' and '.join(given)}" * bool(given)
    return f"To repeat this call in Python{given_as}:\n  {'; '.join(_call(spelling, request))}"


def _call(spelling: Spelling, request: FunctionCalls) -> tuple[str, str]:
    """The imports, and the expression."""
    function, imports = spelling.name or "simulator", "import numpy as np"
    if "." in function:
        *module, last = parts = function.split(".")
        if len(parts) == 2 and all(p.isidentifier() and not keyword.iskeyword(p) for p in parts):
            imports += f", {module[0]}"
        elif all(part.isidentifier() for part in parts):
            imports, function = f"{imports}, pkgutil", f"pkgutil.resolve_name({function!r})"
        else:
            imports += ", importlib"
            function = f"importlib.import_module({'.'.join(module)!r}).{last}"
    arguments = "**arguments" if spelling.arguments is None else spelling.arguments
    if re.search(r"\b(inf|nan)\b", arguments):
        imports += "; from math import inf, nan"
    call = request.calls[0]
    key = int(Purpose.SIMULATION), int(call.replication), call.run, int(call.substream)
    rng = f"np.random.default_rng(np.random.SeedSequence({request.seed}, spawn_key={key}))"
    point = _array(request.points if request.vectorized else request.points[0])
    given = f"{point}, {'rng=' * spelling.rng_by_name}{rng}"
    if spelling.from_class:
        return imports, f"{function}({arguments})({given})"
    return imports, f"{function}({given}{', ' * bool(arguments)}{arguments})"


def _array(points: Any) -> str:
    if points.size > _MOST_WRITTEN:
        np.save(content := io.BytesIO(), points)
        with suppress(OSError):
            path = notes_folder() / f"{hashlib.sha256(content.getvalue()).hexdigest()[:16]}.npy"
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content.getvalue())
            return f"np.load({str(path)!r})"
    return f"np.array({points.tolist()})"
