"""Read `key=value` arguments with Hydra's parser, forgiving what users should not have to quote."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, wraps
from itertools import islice
from typing import Any

from hydra._internal.grammar import grammar_functions
from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.types import ChoiceSweep, Glob, RangeSweep
from hydra.core.override_parser.types import Override as Parsed
from hydra.errors import HydraException

from rayconvex.config.settings import ARRAY_KEYS
from rayconvex.errors import InputError

MOST_STUDIES = 1_000_000
_TABLE_NAME = re.compile(r"\.(csv|tsv|txt|npy|xlsx?|parquet)$", re.IGNORECASE)


@dataclass(frozen=True)
class Override:
    """One `key=value` argument, parsed."""

    key: str
    #: One value, or those of a sweep.
    values: tuple[Any, ...]
    sweeps: bool = False


def read_override(text: str, options: Callable[[str], list[str]]) -> Override:
    """Read one argument. `options` lists a config group, for glob().

    `+` and `++` are allowed and never needed, since unknown keys are refused later by name.
    """
    name, equals, value = text.partition("=")
    key = name.lstrip("+")
    if name.startswith("~"):
        return Override(name[1:], (None,))
    if not equals or not re.fullmatch(r"[\w.@/-]+", key):
        raise InputError(f"{text!r} is not a setting. Write key=value, such as seed=3.")
    if key == "problem.command" or _is_one_path(key, value):
        return Override(key, (value,))
    parsed = _parse(value) or _parse(_quoted(value))
    if parsed is None:
        raise InputError(
            f"Cannot read {text!r}. Close every bracket, and put text with special characters "
            "in quotes: \"key='a (b)'\"."
        )
    if not parsed.is_sweep_override():
        return Override(key, (parsed.value(),))
    return Override(key, _swept_values(parsed, text, options(key)), sweeps=True)


def _is_one_path(key: str, value: str) -> bool:
    """Such a value is taken as typed, whatever characters it holds."""
    names_file = key in ("design.path", "start") or (
        key in ARRAY_KEYS and bool(_TABLE_NAME.search(value))
    )
    several = re.search(r"\.\w+,", value) or (key == "start" and re.match(r"\[|null$", value))
    return not value.startswith(("'", '"')) and (key == "output" or (names_file and not several))


@cache
def _parser() -> OverridesParser:
    """Hydra's, but for `sort`, which turns a range round wrongly unless its step divides it."""

    @wraps(grammar_functions.sort)
    def sort(*values: Any, **options: Any) -> Any:
        options = {name: _as_choices(value) for name, value in options.items()}
        return grammar_functions.sort(*map(_as_choices, values), **options)

    functions = create_functions()
    functions.functions["sort"] = sort
    return OverridesParser(functions)


def _as_choices(value: Any) -> Any:
    if not isinstance(value, RangeSweep):
        return value
    return ChoiceSweep(list=list(islice(value.range(), MOST_STUDIES + 1)), tags=value.tags)


def _parse(value: str) -> Parsed | None:
    try:
        return _parser().parse_override(f"key={value}")
    except (HydraException, RecursionError):
        return None


def _quoted(value: str) -> str:
    """Quote the words that hold letters outside ASCII, or an equals sign."""

    def quote(match: re.Match[str]) -> str:
        word = match[0].strip()
        plain = word.isascii() and "=" not in word
        return word if plain or word[0] in "'\"" else "'" + word.replace("'", "\\'") + "'"

    separators = r",\[\]{}:" if "{" in value else r",\[\]{}"
    return re.sub(rf"""'[^']*'|"[^"]*"|[^{separators}]+""", quote, value)


def _swept_values(parsed: Parsed, text: str, options: list[str]) -> tuple[Any, ...]:
    if not parsed.is_discrete_sweep():
        raise InputError(f"Cannot sweep over {text!r}. List the values, or use range(start,stop).")
    pattern = parsed.value()
    try:
        found = pattern.filter(options) if isinstance(pattern, Glob) else parsed.sweep_iterator()
        values = [Parsed._convert_value(value) for value in islice(found, MOST_STUDIES + 1)]
    except (HydraException, ValueError, ArithmeticError) as error:
        raise InputError(f"Cannot sweep over {text!r}: {error}.") from None
    if not values:
        raise InputError(f"{text!r} has no values. Give a sweep that has at least one.")
    return tuple(values)
