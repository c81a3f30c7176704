"""How to say what a guarantee rests on, for each value of a result's `assumes`."""

from typing import NamedTuple


class Assumption(NamedTuple):
    #: To stand after a label.
    brief: str
    #: To open a verdict's promise, and to close a search's.
    opening: str
    closing: str
    #: To complete "These bounds ...".
    of_bounds: str


ASSUMED = {
    "normal": Assumption(
        brief="assuming normal noise",
        opening="If the noise is normal",
        closing="if the noise is normal",
        of_bounds="assume normal noise",
    ),
    "skewed": Assumption(
        brief="allowing for skewed noise",
        opening="If the noise is no more skewed than the kinds on which this rule was measured",
        closing="even with skewed noise, short of extremely rare events",
        of_bounds="allow for skewed noise",
    ),
    "range": Assumption(
        brief="assuming the declared range",
        opening="For any noise within the declared range",
        closing="for any noise within the declared range",
        of_bounds="hold for any noise within the declared range",
    ),
}
