"""What was asked, as parts of a sentence."""

from collections.abc import Sequence

from rayconvex.phrases import listed
from rayconvex.question import Question


def subject(question: Question) -> str:
    """The shape with the inputs that it is asked of, such as "convex" or "convex in s"."""
    if not question.along:
        return question.shape.title
    return f"{question.shape.title} in {_joined(question.along)}"


def on_log_scale(question: Question) -> str:
    """A clause that names the inputs on a log scale, with its leading comma. Empty for none."""
    if not question.log_scale:
        return ""
    return f", with {_joined(question.log_scale)} on a log scale"


def _joined(names: Sequence[str]) -> str:
    return f"{listed(names[:-1])} and {listed(names[-1:])}" if len(names) > 1 else listed(names)
