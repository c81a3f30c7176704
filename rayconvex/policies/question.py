"""Lets release 73afc36's pickles of a `Search` load. They name a class of this module."""

from types import SimpleNamespace

Question = SimpleNamespace
