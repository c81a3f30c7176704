"""Write the line that repeats one call of a Python function."""

import hashlib
import io
import keyword
import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from rayconvex import system
from rayconvex.atomic import write_atomically
from rayconvex.isolation.code.command_files import cache_folder
from rayconvex.isolation.code.function import importable_name, is_plain
from rayconvex.isolation.code.sources import Sources
from rayconvex.isolation.processes.bound_function import named_coordinates
from rayconvex.isolation.processes.function_calls import FunctionCalls
from rayconvex.isolation.processes.messages import CallingConvention
from rayconvex.streams import Purpose

# More coordinates than these are left in a file.
_MOST_WRITTEN = 2_000


@dataclass(frozen=True)
class CallSyntax:
    """How a function is called in Python."""

    #: A dotted name, a name in the user's own script, or None.
    name: str | None
    convention: CallingConvention
    #: `problem.arguments` as Python source, or None if they cannot be written so.
    arguments: str | None
    #: The Python where the run began.
    python: str

    @classmethod
    def of(
        cls, target: Any, convention: CallingConvention, arguments: Mapping[str, Any]
    ) -> "CallSyntax":
        written = f"**{arguments!r}" if arguments else ""
        name = target if isinstance(target, str) else importable_name(target)
        own = getattr(target, "__qualname__", "")
        if getattr(target, "__module__", None) == "__main__" and own.isidentifier():
            name = own
        return cls(name, convention, written if is_plain(arguments) else None, sys.executable)


def shell_line(syntax: CallSyntax, request: FunctionCalls, sources: Sources) -> str:
    """For a function that can be imported."""
    folder = sources.bundle.folder
    imports, call = _call(syntax, request)
    code = f"{imports}; print({call})"
    if roots := sorted({str(module.root) for module in sources.modules.values()} - {str(folder)}):
        code = f"import sys; sys.path[1:1] = {roots!r}; {code}"
    # Double quotes read best, where no shell gives anything within them a meaning.
    quoted = system.quote(code) if re.search(r'["$`\\!%]', code) else f'"{code}"'
    variables = {"PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED", "0")}
    start = system.command_line([syntax.python, "-c"], folder, variables)
    return f"To repeat this call:\n  {start} {quoted}"


def python_line(syntax: CallSyntax, request: FunctionCalls) -> str:
    """For a function or arguments that only the user's session has."""
    given = []
    if syntax.name is None:
        given.append("your function as `simulator`")
    if syntax.arguments is None:
        given.append("problem.arguments as `arguments`")
    given_as = f", with {' and '.join(given)}" if given else ""
    return f"To repeat this call in Python{given_as}:\n  {'; '.join(_call(syntax, request))}"


def _call(syntax: CallSyntax, request: FunctionCalls) -> tuple[str, str]:
    """The imports, and the expression."""
    function, imports = syntax.name or "simulator", "import numpy as np"
    if "." in function:
        *module, last = parts = function.split(".")
        if len(parts) == 2 and all(p.isidentifier() and not keyword.iskeyword(p) for p in parts):
            imports += f", {module[0]}"
        elif all(part.isidentifier() for part in parts):
            imports, function = f"{imports}, pkgutil", f"pkgutil.resolve_name({function!r})"
        else:
            imports += ", importlib"
            function = f"importlib.import_module({'.'.join(module)!r}).{last}"
    arguments = "**arguments" if syntax.arguments is None else syntax.arguments
    if re.search(r"\b(inf|nan)\b", arguments):
        imports += "; from math import inf, nan"
    call = request.calls[0]
    key = int(Purpose.SIMULATION), int(call.replication), call.run, int(call.substream)
    rng = f"np.random.default_rng(np.random.SeedSequence({request.seed}, spawn_key={key}))"
    point = request.points if request.vectorized else request.points[0]
    inputs, rng_name, _ = syntax.convention
    parts = [_source(point)] if rng_name else [_source(point), rng]
    if inputs:
        parts = [f"{name}={_source(x)}" for name, x in named_coordinates(point, inputs).items()]
    given = ", ".join([*parts, f"{rng_name}={rng}"] if rng_name else parts)
    if syntax.convention.from_class:
        return imports, f"{function}({arguments})({given})"
    return imports, f"{function}({', '.join(filter(None, [given, arguments]))})"


def _source(points: Any) -> str:
    """A number or an array as Python source."""
    if not isinstance(points, np.ndarray):
        return repr(points)
    if points.size > _MOST_WRITTEN:
        np.save(content := io.BytesIO(), points)
        with suppress(OSError):
            path = cache_folder() / f"{hashlib.sha256(content.getvalue()).hexdigest()[:16]}.npy"
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content.getvalue())
            return f"np.load({str(path)!r})"
    return f"np.array({points.tolist()})"
