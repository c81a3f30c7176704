"""Import a user's simulator, and know exactly which files it is made of."""

import hashlib
import importlib
import importlib.util
import pkgutil
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from rayconvex.errors import InputError
from rayconvex.problems.imports import module_file, needed_files

# The file and content that each user's module had when it was imported into this process.
_imported: dict[str, tuple[Path, bytes]] = {}


class UserCode:
    """The object with the dotted name `target`, the modules that it imports and its data files."""

    def __init__(self, target: str, folder: Path, data_files: Sequence[str]) -> None:
        parts = target.split(".")
        if len(parts) < 2 or "py" in parts[1:] or not all(map(_is_module_name, parts)):
            raise InputError(
                f"problem._target_ is {target!r}. Write it as module.function: "
                "model.cost is the function cost in model.py, in the working folder."
            )
        self.target = target
        self._folder = folder.resolve()
        self._root = self._find_root(parts)
        installed = not {"site-packages", "dist-packages"}.isdisjoint(self._root.parts)
        try:
            paths = needed_files(self._root, target, parts[0] if installed else None)
            self._modules = {name: (path, path.read_bytes()) for name, path in paths.items()}
            data = dict(map(self._read_data, data_files))
        except OSError as error:
            raise InputError(
                f"Cannot read {error.filename} ({error.strerror}), which {target} needs. "
                "Check its name and permissions."
            ) from None
        code = {
            path.relative_to(self._root).as_posix(): content
            for path, content in self._modules.values()
        }
        #: Each file's SHA-256, by its path from the folder.
        self.digests = {
            name: hashlib.sha256(content).hexdigest()
            for name, content in sorted((code | data).items())
        }
        #: What another node lacks. Installed packages are the user's to install there.
        self.files = data if installed else code | data
        if installed:
            self._modules = {}

    def load(self) -> Any:
        self._forget_stale_modules()
        importlib.invalidate_caches()
        try:
            with self.surroundings():
                *module, name = self.target.split(".")
                return getattr(self._import(module), name)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"Cannot load {self.target}: {self.explain(error)}. "
                "Check problem._target_, and that its module can be imported."
            ) from error

    @contextmanager
    def surroundings(self) -> Iterator[None]:
        """Run as a script in the user's folder would, leaving no bytecode there to go stale."""
        writes_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        sys.path.insert(0, str(self._folder))
        try:
            with chdir(self._folder):
                yield
        finally:
            sys.dont_write_bytecode = writes_none
            if str(self._folder) in sys.path:
                sys.path.remove(str(self._folder))

    def explain(self, error: BaseException) -> str:
        """The error, and the last line of the user's own code that it passed through."""
        own = {str(path) for path, _ in self._modules.values()}
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in own]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        return f"{type(error).__name__}: {error}".rstrip(":. ") + place

    def _import(self, parts: list[str]) -> Any:
        name = ".".join(parts)
        if module_file(self._root, name):  # resolve_name would hide a submodule's ImportError.
            return importlib.import_module(name)
        return pkgutil.resolve_name(name)

    def _find_root(self, parts: list[str]) -> Path:
        """The folder that holds the target's top module or package."""
        prefixes = (".".join(parts[:end]) for end in range(1, len(parts)))
        if any(module_file(self._folder, prefix) for prefix in prefixes):
            return self._folder
        spec = None if parts[0] == "__main__" else importlib.util.find_spec(parts[0])
        if spec and spec.submodule_search_locations:
            return Path(next(iter(spec.submodule_search_locations))).absolute().parent
        if spec and spec.has_location and spec.origin:
            return Path(spec.origin).absolute().parent
        raise InputError(
            f"problem._target_ is {self.target}, but there is no {parts[0]}.py in {self._folder} "
            f"and no installed package {parts[0]}. Run from the folder that holds your simulator."
        )

    def _read_data(self, name: str) -> tuple[str, bytes]:
        path = Path(name)
        if path.is_absolute() or ".." in path.parts:
            raise InputError(
                f"problem.files names {name}. Give a path inside the working folder, "
                "such as data/demand.csv, so that other nodes can have it in the same place."
            )
        return path.as_posix(), (self._folder / path).read_bytes()

    def _forget_stale_modules(self) -> None:
        """Make sure that the code which runs is the code whose digests name the study."""
        for name, (path, _) in self._modules.items():
            if name in sys.modules and name not in _imported:
                other = getattr(sys.modules[name], "__file__", None)
                if other is None or Path(other).resolve() != path.resolve():
                    raise InputError(
                        f"{path.relative_to(self._root)} has the name of another Python module "
                        f"that is in use, {name}. Rename your file."
                    )
                del sys.modules[name]
        if any(_imported.get(name, module) != module for name, module in self._modules.items()):
            for name in _imported:
                sys.modules.pop(name, None)
            _imported.clear()
        _imported.update(self._modules)


def _is_module_name(part: str) -> bool:
    # importlib also finds files such as my-model.py, which an import statement could not name.
    return part.replace("-", "").replace("_", "a").isalnum()
