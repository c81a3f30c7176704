"""Read a problem's settings, refusing unknown keys and bad values by name."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from rayconvex.errors import InputError
from rayconvex.validation import suggestion, whole_number


class SettingsReader:
    """Checked values of the `problem` settings. A key that is absent or null takes its default.

    A key that is not `known` is refused, with `hint` at the end of the message.
    """

    def __init__(self, settings: Mapping[str, Any], known: Sequence[str], hint: str = "") -> None:
        for key in settings:
            if key not in known:
                raise InputError(
                    f"problem.{key} is not a key of this problem.{suggestion(key, known)} "
                    f"Its keys are: {', '.join(known)}.{hint}"
                )
        self._given = {
            key: value if key in ("_target_", "arguments") else plain(value)
            for key, value in settings.items()
            if value is not None
        }

    def get(self, key: str, default: Any = None) -> Any:
        return self._given.get(key, default)

    def count(self, key: str, default: int, most: float = math.inf, least: int = 1) -> int:
        value = whole_number(self.get(key, default), f"problem.{key}", least)
        if value > most:
            raise self.refusal(key, f"at most {most:,}")
        return value

    def amount(self, key: str, default: float, most: float = 1e50) -> float:
        value = self.get(key, default)
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
            raise self.refusal(key, f"a number from 0 to {most:g}")
        return float(value)

    def flag(self, key: str, default: bool) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            raise self.refusal(key, "true or false")
        return value

    def text(self, key: str, example: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if not isinstance(value, str) or not value.strip():
            raise self.refusal(key, f"a name, such as problem.{key}={example}")
        return value

    def texts(self, key: str, example: str) -> tuple[str, ...]:
        value = self.get(key, [])
        value = [value] if isinstance(value, str) else value
        if (
            not isinstance(value, list | tuple)
            or not all(isinstance(item, str) and item for item in value)
            or len(set(value)) < len(value)
        ):
            raise self.refusal(key, f"a list of different names, such as {example}")
        return tuple(value)

    def mapping(self, key: str) -> dict[str, Any]:
        """Return a private copy of named values, which must be fit to store as JSON."""
        value = self.get(key, {})
        try:
            copy = json.loads(json.dumps(value, sort_keys=True))
        except (TypeError, ValueError):
            copy = None
        # JSON turns a number that is used as a key into text, which its user would not expect.
        if not isinstance(copy, dict) or _has_other_keys_than_text(value):
            raise self.refusal(key, "names with numbers, text or lists, such as {rate: 2}")
        return copy

    def refusal(self, key: str, wanted: str) -> InputError:
        found = repr(self._given[key])[:200] if key in self._given else "not set"
        return InputError(f"problem.{key} is {found}. Give {wanted}.")


def plain(value: Any) -> Any:
    """The same setting in lists and Python's own numbers, as a config file would give it."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _has_other_keys_than_text(value: object) -> bool:
    if isinstance(value, dict):
        return any(
            not isinstance(key, str) or _has_other_keys_than_text(item)
            for key, item in value.items()
        )
    return isinstance(value, list | tuple) and any(map(_has_other_keys_than_text, value))
