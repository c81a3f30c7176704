"""Data that any JSON reader takes."""

import math
from typing import Any


def strict(value: Any) -> Any:
    """Plain lists, dicts and numbers. A number that is not finite becomes None."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
