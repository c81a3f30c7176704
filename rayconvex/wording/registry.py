"""The functions that word notices, by the notices' codes."""

from collections.abc import Callable
from typing import TypeVar

Template = TypeVar("Template", bound=Callable[..., str])

TEMPLATES: dict[str, Callable[..., str]] = {}


def words(template: Template) -> Template:
    """Make a function the wording of the notices whose code is its name."""
    if TEMPLATES.setdefault(template.__name__, template) is not template:
        raise ValueError(f"Two functions word the notice {template.__name__!r}. Rename one.")
    return template


@words
def text(text: str) -> str:
    """A sentence that was stored as such, or that a user's own estimator gave."""
    return text
