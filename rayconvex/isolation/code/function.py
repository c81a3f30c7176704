"""A user's function with its arguments, packed so that any process can run it."""

import functools
import json
import pickle
import pkgutil
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex.errors import InputError
from rayconvex.isolation.code.fingerprint import Fingerprint
from rayconvex.isolation.code.sources import Sources


@dataclass(frozen=True)
class PackedFunction:
    """A function, its arguments and its files, as `pack` gives them."""

    name: str
    #: The function and its fingerprint, or None if it is imported by its name.
    pickled: bytes | None
    fingerprint: str | None
    pickled_arguments: bytes
    #: As JSON data. One that is more than numbers, text and lists is its type and fingerprint.
    arguments: dict[str, Any]
    sources: Sources
    #: The strings in a pickled function, and those in the arguments. They may name its files.
    texts: frozenset[str]
    argument_texts: frozenset[str]
    #: Whether the user's modules could not be pickled, and are imported from their files.
    imports_anew: bool = False

    def placed(self, runtime_dir: Path) -> "PackedFunction":
        """The same with its files on this node."""
        target = self.name if self.pickled is None else None
        return replace(self, sources=self.sources.placed(target, runtime_dir))


def pack(
    target: Any, arguments: Mapping[str, Any], folder: Path, data_files: Sequence[str]
) -> PackedFunction:
    """Pack a dotted name or a callable. Raises InputError if it cannot be found or pickled."""
    name = target if isinstance(target, str) else name_of(target)
    imports: set[str] = set()
    texts, given = frozenset[str](), argument_texts(arguments)
    function = digest = None
    anew = False
    if not isinstance(target, str):
        function, fingerprint, anew = _pickle(target, name, imports)
        digest, texts = fingerprint.digest, frozenset(fingerprint.texts)
    described = {
        key: json.loads(json.dumps(value))
        if is_plain(value)
        else f"{type(value).__name__} {_fingerprint(value, name).digest[:16]}"
        for key, value in arguments.items()
    }
    if is_plain(arguments):
        packed_arguments = pickle.dumps(arguments)
    else:
        packed_arguments = _pickle(arguments, "problem.arguments", imports)[0]
    sources = Sources.gather(folder, None if function else name, imports, data_files)
    return PackedFunction(
        name, function, digest, packed_arguments, described, sources, texts, given, anew
    )


def name_of(function: Any) -> str:
    """What the results call it: `model.cost`, or `cost` if it is from a script or a notebook."""
    while isinstance(function, functools.partial):
        function = function.func
    named = function if hasattr(function, "__qualname__") else type(function)
    name = str(named.__qualname__).rpartition("<locals>.")[2].replace("<lambda>", "lambda")
    module = getattr(named, "__module__", None)
    return name if module in (None, "__main__") else f"{module}.{name}"


def importable_name(function: Any) -> str | None:
    """The dotted name under which an import finds this very object, if there is one."""
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    spec = getattr(module, "__spec__", None)
    # A module that is still being imported would start this study again in each child.
    if module and module.__name__ != "__main__" and spec and not getattr(spec, "_initializing", 0):
        with suppress(AttributeError, ValueError):
            if pkgutil.resolve_name(f"{module.__name__}:{function.__qualname__}") is function:
                return name_of(function)
    return None


def checked_arguments(value: object) -> dict[str, Any]:
    """`problem.arguments` in one canonical form, or InputError."""
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(
            f"problem.arguments is {value!r:.200}. Give names with values, such as {{rate: 2}}."
        )
    tidy: dict[str, Any] = _canonical(dict(value))
    return tidy


def argument_texts(arguments: Mapping[str, Any]) -> frozenset[str]:
    """The strings and paths anywhere in the arguments' values."""
    return frozenset(_fingerprint(list(arguments.values()), "problem.arguments").texts)


def is_plain(value: object) -> bool:
    """Whether JSON holds all that there is to it."""
    if isinstance(value, dict) and type(value) is dict:
        return all(type(key) is str and is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple) and type(value) in (list, tuple):
        return all(map(is_plain, value))
    return type(value) in (type(None), bool, int, float, str)


def _canonical(value: Any) -> Any:
    """Equal settings get one form: keys in order, and Python's numbers for NumPy's."""
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {str(key): _canonical(value[key]) for key in sorted(value)}
    if type(value) in (list, tuple):
        return type(value)(map(_canonical, value))
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _fingerprint(value: object, name: str) -> Fingerprint:
    try:
        return Fingerprint(value)
    except RecursionError:
        raise _unsendable(name, "its values are nested too deeply") from None


def _pickle(value: object, name: str, imports: set[str]) -> tuple[bytes, Fingerprint, bool]:
    """Also return its fingerprint, and whether the user's modules must be imported anew."""
    from rayconvex.isolation.code.pickling import pickled

    fingerprint = _fingerprint(value, name)
    imports |= fingerprint.imports
    with suppress(Exception):
        return pickled(value, fingerprint.modules.values()), fingerprint, False
    imports |= fingerprint.modules.keys()
    try:
        return pickled(value, ()), fingerprint, True
    except Exception as error:
        raise _unsendable(name, f"{type(error).__name__}: {error}") from None


def _unsendable(name: str, reason: str) -> InputError:
    return InputError(
        f"{name} cannot be sent to another process ({reason}). Open files, connections and "
        "libraries within the function, or put it in a module and give its dotted name."
    )
