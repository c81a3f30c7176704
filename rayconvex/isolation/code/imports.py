"""Find the files that a module needs, by reading its import statements without running it."""

import ast
import importlib.util
import os
import sys
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import NamedTuple


class ModuleSource(NamedTuple):
    """One of the user's modules, as it was when the problem was made."""

    root: Path
    #: From `root`.
    path: str
    content: bytes


def is_library(path: str | Path) -> bool:
    """Whether a file or folder is part of Python or of an installed package."""
    path = Path(path)
    installed = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return installed or path.is_relative_to(Path(os.__file__).parent)


def root_of(name: str, folder: Path) -> Path | None:
    """The folder that holds the top module or package of `name`, looking in `folder` first."""
    parts = name.split(".")
    if any(module_file(folder, ".".join(parts[: end + 1])) for end in range(len(parts))):
        return folder
    if parts[0] == "__main__" or getattr(sys.modules.get(parts[0]), "__spec__", True) is None:
        return None
    spec = importlib.util.find_spec(parts[0])
    if spec and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations))).absolute().parent
    if spec and spec.has_location and spec.origin:
        return Path(spec.origin).absolute().parent
    return None


def module_file(root: Path, name: str) -> Path | None:
    """The file under `root` that `import name` would run."""
    stem = root.joinpath(*name.split("."))
    candidates = [
        stem / "__init__.py",
        *(Path(f"{stem}{end}") for end in (*EXTENSION_SUFFIXES, ".py")),
    ]
    return next((path for path in candidates if path.is_file()), None)


def needed_files(root: Path, name: str, only_package: str | None = None) -> dict[str, Path]:
    """Map to its file each module under `root` that `name` imports, also inside functions."""
    found: dict[str, Path] = {}
    seen = {""}
    waiting = [name]
    while waiting:
        module = waiting.pop()
        top = module.partition(".")[0]
        if module in seen or top == "rayconvex" or only_package not in (None, top):
            continue
        seen.add(module)
        parent = module.rpartition(".")[0]
        waiting.append(parent)
        if path := module_file(root, module):
            found[module] = path
            if path.suffix == ".py":
                package = module if path.stem == "__init__" else parent
                waiting.extend(_imported_names(path.read_bytes(), package))
    return found


@lru_cache(maxsize=1024)
def _imported_names(source: bytes, package: str) -> tuple[str, ...]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return ()  # Importing it will say what is wrong.
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parts = package.split(".")
            above = parts[: len(parts) + 1 - node.level] if node.level else []
            # `from a import b` may name a module a.b, and its parent a is followed in any case.
            names += [
                ".".join(filter(None, [*above, node.module, alias.name])) for alias in node.names
            ]
    return tuple(names)
