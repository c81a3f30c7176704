"""Compose Hydra configs: the user's files over the packaged ones."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.version import VersionBase
from omegaconf import OmegaConf

from rayconvex.errors import InputError
from rayconvex.validation import suggestion

Config = dict[str, Any]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package, and a checkout beside it.
PACKAGED = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
_ROOT = "_rayconvex_root"


class ConfigComposer:
    """Composes once for each choice of config groups, whatever else is swept.

    `folder` and `name` are `--config-dir` and `--config-name`.
    """

    def __init__(self, folder: str | None, name: str | None) -> None:
        self._folder, self._name = _users_config(folder, name)
        self._composed: dict[tuple[tuple[str, str | None], ...], Config] = {}
        self._options: dict[str, list[str]] = {}
        root: Any = OmegaConf.to_container(OmegaConf.load(PACKAGED / "config.yaml"))
        groups = {
            group: option for entry in root["defaults"][1:] for group, option in entry.items()
        }
        #: The options that apply unless the user chooses others.
        self.defaults: dict[str, str | None] = groups
        own = self._groups_in_users_config()
        entries = [{group: option} for group, option in groups.items() if group not in own]
        # The user's config comes before an experiment, which may override it.
        root["defaults"] = [
            "_self_",
            *(entry for entry in entries if "experiment" not in entry),
            *([self._name] if self._name else []),
            *(entry for entry in entries if "experiment" in entry),
        ]
        if self._folder != PACKAGED:
            root["hydra"] = {"searchpath": [f"file://{PACKAGED}"]}
        ConfigStore.instance().store(_ROOT, root)
        self._declared = {*groups, *own}

    def is_group(self, key: str) -> bool:
        return key in self._declared or bool(self.options(key))

    def options(self, group: str) -> list[str]:
        """The names of a config group's files, the user's and the packaged."""
        if group not in self._options:
            folders = [] if "." in group else [self._folder / group, PACKAGED / group]
            files = (path.relative_to(f) for f in folders for path in f.rglob("*.yaml"))
            self._options[group] = sorted({path.with_suffix("").as_posix() for path in files})
        return self._options[group]

    def compose(self, choices: Mapping[str, Any]) -> Config:
        """The unresolved config, with Hydra's own node. Callers must not change it."""
        key = tuple(sorted((group, self._option(group, choices[group])) for group in choices))
        if key not in self._composed:
            kept = {group: option for group, option in key if option is not None}
            overrides = [
                f"{group}='{option}'" if group in self._declared else f"+{group}='{option}'"
                for group, option in kept.items()
            ]
            if len(kept) < len(key):  # Hydra can only delete a group that has an option.
                usual = self.compose(kept)["hydra"]["choices"]
                overrides += [
                    f"~{group}" for group, _ in key if group not in kept and usual.get(group)
                ]
            with self._as_input_error(), _own_hydra(self._folder):
                config = compose(_ROOT, overrides, return_hydra_config=True)
            hydra = config.hydra
            plain: Any = OmegaConf.to_container(config)
            plain["hydra"] = {
                "choices": dict(hydra.runtime.choices),
                "params": plain["hydra"]["sweeper"].get("params") or {},
                "multirun": "MULTIRUN" in str(hydra.mode),
            }
            self._composed[key] = plain
        return self._composed[key]

    def _option(self, group: str, option: Any) -> str | None:
        options = self.options(group)
        if option is None:
            return None
        name = str(option).removesuffix(".yaml")
        if name in options:
            return name
        if (group, name) == ("problem", "custom"):
            return "simulator"
        own = " Name your own function with problem._target_." if group == "problem" else ""
        raise InputError(
            f"{group} is {option!r}.{suggestion(name, options)} "
            f"Use one of: {', '.join(options)}.{own}"
        )

    def _groups_in_users_config(self) -> set[str]:
        if self._name is None:
            return set()
        path = self._folder / f"{self._name}.yaml"
        with self._as_input_error():
            content = OmegaConf.to_container(OmegaConf.load(path))
        entries = content.get("defaults", []) if isinstance(content, dict) else None
        if not isinstance(entries, list):
            raise InputError(f"{path} is not a config. Write one `key: value` on each line.")
        if "config" in entries or "/config" in entries:
            if self._name == "config":
                raise InputError(
                    f"{path} includes itself. Take `config` out of its defaults: "
                    "the packaged settings always lie under yours."
                )
            return set(self.defaults)
        keys = (str(key) for entry in entries if isinstance(entry, dict) for key in entry)
        return {key.split()[-1].lstrip("/") for key in keys if not key.startswith("override ")}

    @contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Defaults list is missing `_self_`")
                yield
        except Exception as error:  # Hydra, OmegaConf and the YAML parser each have their own.
            reason = (str(error) or str(error.__cause__)).partition("Config search path")[0]
            raise InputError(
                f"Cannot compose the config: {' '.join(reason.split()).rstrip('.')}. "
                f"Check the YAML files in {self._folder}."
            ) from None


@contextmanager
def _own_hydra(folder: Path) -> Iterator[None]:
    """Hydra keeps its state in the process, and the caller may be a Hydra application too."""
    shared: dict[Any, Any] = Singleton._instances
    theirs = {kind: shared.pop(kind) for kind in (GlobalHydra, VersionBase) if kind in shared}
    try:
        with initialize_config_dir(str(folder), version_base="1.3"):
            yield
    finally:
        shared.pop(VersionBase, None)
        shared.update(theirs)


def _users_config(folder: str | None, name: str | None) -> tuple[Path, str | None]:
    """The folder that is searched first, and the name of the user's main config in it."""
    if folder is None and name is None:
        return PACKAGED, None
    place = Path(folder or ".").expanduser()
    if not place.is_dir():
        raise InputError(
            f"--config-dir is {folder}, which is no folder. Give your configs' folder."
        )
    path = place / f"{(name or 'config').removesuffix('.yaml')}.yaml"
    if path.is_file():
        if folder is None:
            return path.parent.absolute(), path.stem
        return place.absolute(), path.relative_to(place).with_suffix("").as_posix()
    if name not in (None, "config"):
        raise InputError(
            f"--config-name is {name}, but there is no {path}. "
            "Check the name, end the file's in .yaml, and give its folder with --config-dir."
        )
    return (place.absolute() if folder else PACKAGED), None
