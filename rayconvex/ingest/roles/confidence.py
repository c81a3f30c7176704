"""How far a guess about the columns can be trusted, which decides what is done with it."""

from enum import IntEnum


class Confidence(IntEnum):
    """A guess of several parts has the `min` of their confidences."""

    #: The columns are listed, and the user is asked to name them.
    NONE = 0
    #: The user is asked to confirm it, with a command that has been tried.
    LIKELY = 1
    #: It is used without asking.
    CERTAIN = 2


NONE, LIKELY, CERTAIN = Confidence


def certain_if(condition: object) -> Confidence:
    return CERTAIN if condition else LIKELY


def likely_if(condition: object) -> Confidence:
    return LIKELY if condition else NONE
