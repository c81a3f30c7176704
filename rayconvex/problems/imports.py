"""Find the files that a module needs, by reading its import statements without running it."""

import ast
from functools import lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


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
