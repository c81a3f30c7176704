"""A result in words, and as the flat fields that the public classes and the store hold."""

from collections.abc import Mapping
from dataclasses import fields
from functools import lru_cache
from typing import Any, TypeVar

from rayconvex.notices import Notice
from rayconvex.question import Question
from rayconvex.results import BestPoint, DiagnosisRow, Result
from rayconvex.text_blocks import Block, as_lines
from rayconvex.wording.design_answers import explain_design
from rayconvex.wording.diagnosis import explain_diagnosis
from rayconvex.wording.search_answers import explain_search
from rayconvex.wording.sentences import sentence, sentences

View = TypeVar("View")

_ASKED = tuple(field.name for field in fields(Question))
_FOUND = tuple(field.name for field in fields(Result) if field.name != "question")
# The studies of a large folder ask few different questions.
_question = lru_cache(maxsize=256)(Question.checked)


def explain(result: Result) -> list[Block]:
    """The whole answer but for its warnings, with the headline first."""
    if result.diagnosis:
        return explain_diagnosis(result)
    return explain_search(result) if result.searched else explain_design(result)


def with_warnings(result: Result) -> list[Block]:
    return [*explain(result), *(f"Warning: {text}" for text in sentences(result.notices))]


def flattened(result: Result) -> dict[str, Any]:
    """The fields of a result and of its question, with the sentences that readers expect there."""
    flat = {**result.question.arguments(), **{name: getattr(result, name) for name in _FOUND}}
    flat["warnings"] = sentences(result.notices)
    flat["waiting"] = result.waiting and sentence(result.waiting)
    flat["waiting_notice"] = result.waiting
    if result.searched:
        flat["explanation"] = tuple(as_lines(explain(result)))
    if result.explanation:
        del flat["notices"]  # That marks its sentences as ones that cannot be made again.
    return flat


def unflattened(flat: Mapping[str, Any]) -> Result:
    """Undo `flattened`. Where the notices are missing, their sentences stand in for them."""
    found = {name: flat[name] for name in _FOUND if name in flat}
    if waiting := flat.get("waiting_notice") or flat.get("waiting"):
        found["waiting"] = Notice.of(waiting)
    if "notices" in flat:
        found["explanation"] = ()
    found["notices"] = tuple(map(Notice.of, flat.get("notices", flat.get("warnings", ()))))
    if isinstance(best := found.get("best"), dict):
        found["best"] = BestPoint(**best)
    rows = found.get("diagnosis", ())
    found["diagnosis"] = tuple(DiagnosisRow(**r) if isinstance(r, dict) else r for r in rows)
    found.setdefault("assumes", "normal")  # Format 1 had no other rule.
    return Result(question=_question(**{key: flat[key] for key in _ASKED if key in flat}), **found)


def view(kind: type[View], result: Result) -> View:
    """The public dataclass `kind`, with those of the flat fields that it has."""
    flat = flattened(result)
    names = (field.name for field in fields(kind))  # type: ignore[arg-type]
    return kind(**{name: flat[name] for name in names if name in flat})
