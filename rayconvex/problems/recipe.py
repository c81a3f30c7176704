"""The former home of `Recipe`."""

from rayconvex.problems.base import Recipe

__all__ = ["Recipe"]
