"""Say where a simulator failed."""

from collections.abc import Sequence

from rayconvex.arrays import Floats
from rayconvex.errors import RunError

_MOST_SHOWN = 8


def point_text(point: Floats, names: Sequence[str] | None) -> str:
    """Write a point as (s=200, S=350.5), shortening a long one."""
    labels = [f"{name}=" for name in names] if names else [""] * len(point)
    shown = [f"{label}{value:.10g}" for label, value in zip(labels, point, strict=True)]
    return f"({', '.join(shown[:_MOST_SHOWN] + ['...'] * (len(shown) > _MOST_SHOWN))})"


def failure(who: str, what: str, place: str, replication: int, remedy: str) -> RunError:
    return RunError(f"{who} failed at {place} in replication {replication}: {what}. {remedy}")


def design_place(points: Floats, row: int, names: Sequence[str] | None) -> str:
    return f"design point {row} {point_text(points[row], names)}"
