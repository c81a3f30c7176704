"""Something that the user should know, as data. `wording/` makes its sentence when it is shown."""

import json
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, init=False)
class Notice:
    """A code, which says what happened, and the fields that its sentence needs.

    The code is the name of the function in `wording/` that takes those fields. Notices are stored,
    so a released code keeps its function and its fields.

    >>> Notice("skipped_rows", count=3, columns=("a", "b"))
    Notice(code='skipped_rows', fields={'count': 3, 'columns': ['a', 'b']})
    """

    code: str
    fields: dict[str, Any]

    def __init__(self, code: str, /, **fields: Any) -> None:
        # With JSON's types alone, a notice that was stored equals the one that was made.
        plain = json.loads(json.dumps(fields, default=lambda value: value.tolist()))
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "fields", plain)

    def __hash__(self) -> int:
        return hash(self.code)

    @classmethod
    def of(cls, given: "Notice | str | dict[str, Any]") -> "Notice":
        """A notice from itself, from `dataclasses.asdict` of one, or from a finished sentence."""
        if isinstance(given, Notice):
            return given
        if isinstance(given, str):
            return cls("text", text=given)
        return cls(given["code"], **given["fields"])
