"""Verdicts and search results that earlier releases pickled look for `Comparison` here."""

from rayconvex.comparison import Comparison

__all__ = ["Comparison"]
