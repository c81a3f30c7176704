"""Expand a command line and its experiments' sweeps into one resolved config for each study."""

import math
import pickle
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import product
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rayconvex.config.composer import Config, ConfigComposer
from rayconvex.config.overrides import MOST_STUDIES, Override, read_override
from rayconvex.config.settings import FIXED_DESIGN_KEYS, SEARCH_KEYS
from rayconvex.errors import InputError
from rayconvex.runner.plan import SEARCH_KINDS

# The keys that choose their group's option by being given.
_IMPLIED = {
    "problem": {"_target_": "simulator", "command": "simulator"},
    "design": {"points": "file"},
}


def expand(
    configs: ConfigComposer, arguments: Sequence[str | Override], multirun: bool
) -> Iterator[Config]:
    """Yield plain configs, each with its experiment's name under "experiment".

    An argument is `key=value` as it was typed, or a setting that was given from Python.
    """
    read = cache(partial(read_override, options=configs.options))
    overrides = (read(item) if isinstance(item, str) else item for item in arguments)
    typed = {override.key: override for override in overrides}
    if mode := typed.pop("hydra.mode", None):
        multirun |= mode.values == ("MULTIRUN",)
    for key in typed:
        if key.split(".")[0].split("/")[0] == "hydra":
            raise InputError(
                f"{key} has no effect here. Set the results folder with output=, and the "
                "cluster with cluster.address=."
            )
    _refuse_unused_keys(typed)
    groups = [override for override in typed.values() if configs.is_group(override.key)]
    clock = OmegaConf.create()
    for chosen in _combinations(groups):
        hydra = configs.compose(chosen)["hydra"]
        params = [read(f"{key}={value}") for key, value in hydra["params"].items()]
        if not (multirun or hydra["multirun"] or params):
            _refuse_sweeps(list(typed.values()))
        # What is typed replaces an experiment's own sweep over the same key.
        rest = [o for o in params if o.key not in typed]
        rest += [o for o in typed.values() if o.key not in chosen]
        swept_groups = [override.key for override in rest if configs.is_group(override.key)]
        for values in _combinations(rest):
            choices = chosen | {group: values.pop(group) for group in swept_groups}
            # OmegaConf takes no function or array, and would fill in a command's ${...}.
            held = {k: v for k, v in values.items() if k == "problem.command" or _is_object(v)}
            job = _resolved(_job(configs, choices, values | dict.fromkeys(held, "")), clock)
            yield _with_values(job, held) if held else job


def as_yaml(jobs: Sequence[Config]) -> str:
    """The configs as Hydra's `--cfg job` prints one, with a YAML document for each."""
    return "---\n".join(
        yaml.safe_dump(job, sort_keys=False, allow_unicode=True) for job in jobs
    ).rstrip()


def _is_object(value: Any) -> bool:
    """Whether a value is or holds something that YAML cannot, such as a function or an array."""
    if isinstance(value, list | dict):
        return any(map(_is_object, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, str | int | float | None)


def _refuse_unused_keys(typed: dict[str, Override]) -> None:
    """A config file may serve both commands, but a key that is typed must do something."""
    designs = [
        value for key in typed.keys() & {"design", "design.kind"} for value in typed[key].values
    ]
    searches = [design in SEARCH_KINDS for design in designs]
    of_a_design = [key for key in typed if key in FIXED_DESIGN_KEYS]
    of_a_search = [key for key in typed if key in SEARCH_KEYS]
    if of_a_design and designs and all(searches):
        raise InputError(
            f"{of_a_design[0]} has no effect on a search. Leave it out. `budget` sets how many "
            "simulator calls a search may make."
        )
    if of_a_search and not any(searches) and "experiment" not in typed:
        raise InputError(
            f"{of_a_search[0]} is a key of `rayconvex search`. Use that command (from Python, add "
            "design=search), or leave the key out."
        )


def _refuse_sweeps(overrides: list[Override]) -> None:
    for override in overrides:
        if override.sweeps:
            raise InputError(
                f"{override.key} has several values. Add -m to sweep over them, or write a list "
                "in brackets."
            )


def _combinations(overrides: list[Override]) -> Iterator[dict[str, Any]]:
    count = math.prod(len(override.values) for override in overrides)
    if count > MOST_STUDIES:
        raise InputError(f"This sweep has over {MOST_STUDIES:,} studies. Ask for fewer.")
    for values in product(*(override.values for override in overrides)):
        yield dict(zip((override.key for override in overrides), values, strict=True))


def _job(configs: ConfigComposer, choices: dict[str, Any], values: dict[str, Any]) -> Config:
    """One study's config, from its `choices` of config groups and its other `values`."""
    job = _with_values(configs.compose(choices), values)
    # Naming a simulator, or another kind, chooses its group, so that the default's keys stay out.
    for group in ("problem", "design"):
        if isinstance(job.get(group), str):
            job[group] = {"kind": job[group]}
        if not isinstance(job.get(group), dict):
            raise InputError(f"{group} is {job.get(group)!r}. Choose one, as in {group}=NAME.")
        default = configs.defaults[group]
        implied = (kind for key, kind in _IMPLIED[group].items() if key in job[group])
        wanted = next(implied, job[group].get("kind"))
        left_alone = group not in choices and job["hydra"]["choices"].get(group) == default
        if left_alone and wanted != default and wanted in configs.options(group):
            return _job(configs, {**choices, group: wanted}, values)
    job["experiment"] = job.pop("hydra")["choices"].get("experiment")
    return job


def _with_values(config: Config, values: dict[str, Any]) -> Config:
    """A copy of the config with these dotted keys set."""
    job: Config = pickle.loads(pickle.dumps(config))  # A deep copy, several times faster.
    for key, value in values.items():
        *parents, last = key.split(".")
        node = job
        for depth, parent in enumerate(parents, 1):
            if node.get(parent) is None:
                node[parent] = {}
            if depth == 1 and parent in ("problem", "design") and isinstance(node[parent], str):
                node[parent] = {"kind": node[parent]}
            node = node[parent]
            if not isinstance(node, dict):
                whole = ".".join(parents[:depth])
                raise InputError(f"{key} is not a key. Set {whole} as a whole, as in {whole}=...")
        merges = isinstance(value, dict) and isinstance(node.get(last), dict)
        node[last] = node[last] | value if merges else value
    return job


def _resolved(job: Config, clock: Any) -> Config:
    """Fill in interpolations. `clock` holds the first value of ${now:...} for all the jobs."""
    text = repr(job)
    if "${" not in text and "???" not in text:
        return job
    try:
        config = OmegaConf.create(job)
        OmegaConf.copy_cache(clock, config)
        resolved: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        OmegaConf.copy_cache(config, clock)
    except (OmegaConfBaseException, RecursionError) as error:
        key = getattr(error, "full_key", None) or "a key"
        raise InputError(
            f"Cannot fill in {key}: {str(error).splitlines()[0].rstrip('.')}. Give it a value."
        ) from None
    return dict(resolved)
