"""Find the modules and data files of a Python simulator."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rayconvex.errors import InputError
from rayconvex.isolation.code.bundle import Bundle, BundledFile, data_path, unreadable
from rayconvex.isolation.code.digests import file_digest
from rayconvex.isolation.code.imports import ModuleSource, is_library, needed_files, root_of


@dataclass(frozen=True)
class Sources:
    """A function's files. Those of its own modules and its data are in `bundle`."""

    bundle: Bundle
    #: The name in the bundle of each of the user's modules.
    module_files: dict[str, str]
    #: The digests of an installed simulator's modules, which are the user's to install elsewhere.
    installed: dict[str, str]

    @classmethod
    def gather(
        cls, folder: Path, target: str | None, imports: Iterable[str], data_files: Sequence[str]
    ) -> "Sources":
        """Read what the dotted name `target` and the modules named in `imports` need."""
        modules: dict[str, BundledFile] = {}
        installed = {}
        try:
            if target is not None:
                root = _root_of_target(target, folder)
                if {"site-packages", "dist-packages"}.isdisjoint(root.parts):
                    modules = _read_modules(root, target)
                else:
                    paths = needed_files(root, target, target.partition(".")[0]).values()
                    installed = {p.relative_to(root).as_posix(): file_digest(p) for p in paths}
            for name in sorted(imports):
                if (home := root_of(name, folder)) and not is_library(home):
                    modules |= _read_modules(home, name)
            files = {name: BundledFile.read(folder, name) for name in map(data_path, data_files)}
        except OSError as error:
            raise unreadable(error, target or "the simulator") from None
        files |= {str(file.place): file for file in modules.values()}
        names = {module: str(file.place) for module, file in modules.items()}
        return cls(Bundle(folder, files), names, installed)

    @property
    def modules(self) -> dict[str, ModuleSource]:
        modules = {}
        for module, name in self.module_files.items():
            file = self.bundle.files[name]
            root = file.path.parents[name.count("/")]
            modules[module] = ModuleSource(root, name, file.content or b"")
        return modules

    @property
    def digests(self) -> dict[str, str]:
        return dict(sorted((self.installed | self.bundle.digests).items()))

    def placed(self, target: str | None, runtime_dir: Path) -> "Sources":
        """The same on this node, with the digests of what is installed here."""
        installed = self.installed and Sources.gather(self.bundle.folder, target, (), ()).installed
        return replace(self, bundle=self.bundle.placed(runtime_dir), installed=installed)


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


def _read_modules(root: Path, name: str) -> dict[str, BundledFile]:
    return {
        module: BundledFile.read(root, path.relative_to(root).as_posix(), path.suffix == ".py")
        for module, path in needed_files(root, name).items()
    }
