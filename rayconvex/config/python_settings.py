"""Read the settings that `rc.run` is given, as the command line's are read in overrides.py."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from rayconvex.config.overrides import MOST_STUDIES, Override
from rayconvex.config.settings import ARRAY_KEYS
from rayconvex.errors import InputError

_GROUPS = ("problem", "design", "cluster")


def python_overrides(settings: object, sweep: object) -> list[Override]:
    """One override for each key, which may be dotted or nested."""
    overrides = [Override(k, (_plain(k, value),)) for k, value in _entries(settings, "settings")]
    for key, values in _entries(sweep, "sweep", nested=True):
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise InputError(
                f"sweep gives {key} the one value {values!r}. Give a list of values, or move it "
                "to the settings."
            )
        listed = tuple(_plain(key, value) for value in islice(values, MOST_STUDIES + 1))
        if not listed:
            raise InputError(f"sweep gives {key} no values. Give at least one.")
        overrides.append(Override(key, listed, sweeps=True))
    return overrides


def _entries(
    given: object, name: str, prefix: str = "", nested: bool = False
) -> Iterator[tuple[str, Any]]:
    if given is None:
        return
    if not isinstance(given, Mapping) or not all(isinstance(key, str) and key for key in given):
        raise InputError(
            f"{name} is {given!r}. Give a dict of keys and values, such as "
            "{'problem': 'ambulance', 'problem.bases': 2}."
        )
    for key, value in given.items():
        if isinstance(value, Mapping) and (nested or prefix + key in _GROUPS):
            yield from _entries(value, name, f"{prefix}{key}.", nested)
        else:
            yield prefix + key.lstrip("+"), value


def _plain(key: str, value: Any) -> Any:
    """The value as a YAML file would give it. Functions, and arrays that may be large, stay."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {name: _plain(key, item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and key in (*ARRAY_KEYS, "design.points"):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if not isinstance(value, str | bytes) and isinstance(value, Sequence):
        return [_plain(key, item) for item in value]
    return value
