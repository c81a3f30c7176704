"""Describe a study by dotted keys, and name it by those that decide its numbers."""

import json
from collections.abc import Mapping
from typing import Any

from rayconvex.arrays import Floats
from rayconvex.geometry.designs import SIZE_KEYS
from rayconvex.problems.base import Problem
from rayconvex.question import Question
from rayconvex.runner.plan import Design
from rayconvex.store.identity import array_digest, study_id


def name_study(described: Mapping[str, Any]) -> str:
    """The id. It leaves out the values that a study stored without those keys is taken to have."""
    implied = {"assume": "normal", "sampling_seed": described["seed"]}
    return study_id({k: v for k, v in described.items() if k not in implied or v != implied[k]})


def describe_problem(problem: Problem) -> dict[str, Any]:
    """The settings that decide a problem's numbers, by dotted key."""
    identity = {key: value for key, value in problem.identity().items() if key != "kind"}
    return {"problem": problem.name, **_flattened(identity, "problem")}


def describe_design(design: Design, question: Question) -> dict[str, Any]:
    """The settings that decide the points. Points that were given are named by their hash."""
    if design.points is None:
        described = {"design": design.kind, f"design.{SIZE_KEYS[design.kind]}": design.count}
        axes = [question.names.index(name) for name in question.log_scale]
        return {**described, "design.log_axes": axes} if axes else described
    content = {"points": array_digest(design.points), "tolerance": list(design.tolerance)}
    return {"design": design.kind, **_flattened(content, "design")}


def describe_question(question: Question) -> dict[str, Any]:
    """The settings of a question. Those that name inputs bring the names, which give them sense."""
    shape = question.shape.name
    described = {"shape": shape, "alpha": question.alpha, "indifference": question.indifference}
    named = {"along": list(question.along), "problem.log_scale": list(question.log_scale)}
    if given := {key: names for key, names in named.items() if names}:
        return {**described, **given, "names": list(question.names)}
    return described


def describe_array(array: Floats) -> float | str:
    """A single number as it is, and any other array by its hash."""
    return float(array) if array.ndim == 0 else array_digest(array)


def _flattened(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and (value or "." not in prefix)
        name = f"{prefix}.{key}"
        flat |= _flattened(value, name) if nested else {name: json.loads(json.dumps(value))}
    return flat
