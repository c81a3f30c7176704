"""Name a point in a message."""

from collections.abc import Sequence

from rayconvex.arrays import Floats

_MOST_SHOWN = 8


def point_text(point: Floats, names: Sequence[str] | None) -> str:
    """Write a point as (s=200, S=350.5), shortening a long one."""
    labels = [f"{name}=" for name in names] if names else [""] * len(point)
    shown = [f"{label}{value:.10g}" for label, value in zip(labels, point, strict=True)]
    if len(shown) > _MOST_SHOWN:
        shown[_MOST_SHOWN:] = ["..."]
    return f"({', '.join(shown)})"


def design_place(points: Floats, row: int, names: Sequence[str] | None) -> str:
    return f"design point {row} {point_text(points[row], names)}"
