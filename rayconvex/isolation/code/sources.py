"""The modules and data files of a Python simulator, and how they reach another node."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.isolation.code.imports import is_library, needed_files, root_of
from rayconvex.isolation.code.shipping import data_path, holds, is_here, machine, unpack
from rayconvex.isolation.processes.loading import Module


@dataclass(frozen=True)
class Sources:
    #: Where the simulator runs.
    folder: Path
    #: The user's own modules, by name.
    modules: dict[str, Module]
    #: By their paths from the folder.
    data: dict[str, bytes]
    #: The digests of an installed simulator's modules, which are the user's to install elsewhere.
    installed: dict[str, str]
    machine: str

    @classmethod
    def gather(
        cls, folder: Path, target: str | None, imports: Iterable[str], data_files: Sequence[str]
    ) -> "Sources":
        """Read what the dotted name `target` and the modules named in `imports` need."""
        modules: dict[str, Module] = {}
        installed = {}
        try:
            if target is not None:
                root = _root_of_target(target, folder)
                if {"site-packages", "dist-packages"}.isdisjoint(root.parts):
                    modules = _read(root, target)
                else:
                    found = _read(root, target, target.partition(".")[0]).values()
                    installed = {module.path: _digest(module.content) for module in found}
            for name in sorted(imports):
                if (home := root_of(name, folder)) and not is_library(home):
                    modules |= _read(home, name)
            data = {path: (folder / path).read_bytes() for path in map(data_path, data_files)}
        except OSError as error:
            raise InputError(
                f"Cannot read {error.filename} ({error.strerror}), which "
                f"{target or 'the simulator'} needs. Check its name and permissions."
            ) from None
        return cls(folder, modules, data, installed, machine())

    @property
    def files(self) -> dict[str, bytes]:
        """What another node lacks."""
        return {module.path: module.content for module in self.modules.values()} | self.data

    @property
    def digests(self) -> dict[str, str]:
        """Each file's SHA-256."""
        own = {path: _digest(content) for path, content in self.files.items()}
        return dict(sorted((self.installed | own).items()))

    def placed(self, target: str | None, meeting: Path) -> "Sources":
        """The same on this node: in the user's folder if that is here, or else in a copy."""
        sources = self
        if self.installed:
            found = Sources.gather(self.folder, target, (), ())
            sources = replace(self, installed=found.installed)
        # Hosts take Python's source from memory, so an edit to it since the start does no harm.
        here = is_here(self.machine, self.folder)
        modules = [m for m in self.modules.values() if not (here and m.path.endswith(".py"))]
        if (
            self.folder.is_dir()
            and all(holds(self.folder / path, content) for path, content in self.data.items())
            and all(holds(module.root / module.path, module.content) for module in modules)
        ):
            return sources
        copy = unpack(self.files, (), meeting)
        moved = {name: module._replace(root=copy) for name, module in self.modules.items()}
        return replace(sources, folder=copy, modules=moved)


def _root_of_target(target: str, folder: Path) -> Path:
    parts = target.split(".")
    # importlib also finds files such as my-model.py, which an import statement could not name.
    named = all(part.replace("-", "").replace("_", "a").isalnum() for part in parts)
    if len(parts) < 2 or "py" in parts[1:] or not named:
        raise InputError(
            f"problem._target_ is {target!r}. Write it as module.function: "
            "model.cost is the function cost in model.py, in the working folder."
        )
    if root := root_of(target.rpartition(".")[0], folder):
        return root
    raise InputError(
        f"problem._target_ is {target}, but there is no {parts[0]}.py in {folder} "
        f"and no installed package {parts[0]}. Run from the folder that holds your simulator."
    )


def _read(root: Path, name: str, only_package: str | None = None) -> dict[str, Module]:
    return {
        module: Module(root, path.relative_to(root).as_posix(), path.read_bytes())
        for module, path in needed_files(root, name, only_package).items()
    }


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
