"""Check a sweep before any work starts, fill in its defaults, and name its studies."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from rayconvex.errors import InputError
from rayconvex.posterior import initial_replications
from rayconvex.problems.base import Problem
from rayconvex.problems.catalog import make_problem
from rayconvex.runner.building import Cones, make_points, make_study
from rayconvex.runner.settings import SIZE_KEYS, DesignSettings, StudySettings
from rayconvex.store.identity import array_digest, study_id

# With the problem, the design and any arrays, these name a study. A key that is added later must
# stay out of the name while it has its default, or stored studies would no longer be found.
_IDENTIFYING = (
    *("estimator", "samples", "noise", "initial", "batch", "shape", "stop", "alpha"),
    *("indifference", "estimate_every", "fresh_iterations", "refresh_every", "solver", "seed"),
)


@dataclass(frozen=True, eq=False)
class StudyPlan:
    """All that another process needs to run a study."""

    id: str
    #: With every default filled in.
    settings: StudySettings
    #: The same as JSON values by dotted key. Its hash is the id.
    described: dict[str, Any]
    response: str
    #: The user's own code and data, and the folder that they came from.
    files: dict[str, bytes]
    folder: Path


def plan_studies(sweep: Iterable[StudySettings]) -> list[StudyPlan]:
    """Return a plan for each distinct study, or raise InputError.

    Each is built on trial, but studies that differ only in their seed are tried once.
    """
    cones = Cones()
    problems: dict[str, Problem] = {}
    tried: dict[str, StudyPlan] = {}
    plans: dict[str, StudyPlan] = {}
    for settings in sweep:
        key = _all_but_seed(settings)
        if key not in tried:
            problem_key = json.dumps(dict(settings.problem), default=repr)
            if problem_key not in problems:
                problems[problem_key] = make_problem(settings.problem)
            tried[key] = _try_out(settings, problems[problem_key], cones)
        like = tried[key]
        described = {**like.described, "seed": settings.seed}
        study = study_id(described)
        same = plans[study].settings if study in plans else settings
        merged = replace(
            like.settings,
            seed=settings.seed,
            iterations=max(settings.iterations, same.iterations),
            experiments=tuple(sorted({*settings.experiments, *same.experiments})),
        )
        plans[study] = replace(like, id=study, settings=merged, described=described)
    return list(plans.values())


def describe_problem(problem: Problem) -> dict[str, Any]:
    identity = {key: value for key, value in problem.identity().items() if key != "kind"}
    return {"problem": problem.name, **_flattened(identity, "problem")}


def _try_out(settings: StudySettings, problem: Problem, cones: Cones) -> StudyPlan:
    noise = settings.noise
    if noise == "auto":
        noise = "correlated" if settings.covariance is None else "known"
    if noise != "known" and settings.arrays():
        raise InputError(
            f"{next(iter(settings.arrays()))} is set, but noise is {noise}. "
            "Use noise=known, or leave it out."
        )
    shape = problem.shape if settings.shape == "auto" else settings.shape
    settings = replace(settings, noise=noise, shape=shape, design=_filled(settings.design, problem))
    points = make_points(settings, problem)
    make_study(settings, problem, cones.get(settings, points))
    least = initial_replications(noise, len(points))
    if settings.initial is not None and settings.initial < least:
        raise InputError(
            f"initial is {settings.initial}, but noise={noise} on {len(points)} points needs at "
            f"least {least} replications. Raise it or leave it out"
            f"{', or use noise=pooled' if noise == 'correlated' else ''}."
        )
    settings = replace(settings, initial=settings.initial or least)
    described = {
        **describe_problem(problem),
        "dim": points.shape[1],
        **_describe_design(settings.design),
        **{key: _describe_array(array) for key, array in settings.arrays().items()},
        **{key: getattr(settings, key) for key in _IDENTIFYING},
    }
    files = problem.source_files()
    return StudyPlan(study_id(described), settings, described, problem.response, files, Path.cwd())


def _filled(design: DesignSettings, problem: Problem) -> DesignSettings:
    if design.points is not None:
        return _in_the_problems_order(design, problem)
    if problem.domain is None:
        raise InputError(
            f"design={design.kind} needs bounds. Give problem.bounds, such as "
            "'problem.bounds=[[0,1],[0,10]]', or use design=file."
        )
    dim = problem.domain.dim
    default = {"grid": 5, "uniform": 10 * (dim + 1)}.get(design.kind, problem.segments(dim))
    return replace(design, count=design.count or default, names=_names(problem, dim))


def _in_the_problems_order(design: DesignSettings, problem: Problem) -> DesignSettings:
    """Match a file's columns to the problem's coordinates: by name if possible, else by place."""
    assert design.points is not None
    dim = design.points.shape[1]
    if problem.domain is not None and problem.domain.dim != dim:
        raise InputError(
            f"The design file has {dim} coordinates, but {problem.name} has {problem.domain.dim}. "
            "Give a column for each, or change the problem's settings."
        )
    if problem.names and design.names and sorted(problem.names) == sorted(design.names):
        order = [design.names.index(name) for name in problem.names]
        tolerance = tuple(design.tolerance[axis] for axis in order) if design.tolerance else ()
        design = replace(design, points=design.points[:, order].copy(), tolerance=tolerance)
    return replace(design, names=problem.names or design.names or _names(problem, dim))


def _names(problem: Problem, dim: int) -> tuple[str, ...]:
    return problem.names or tuple(f"x{axis + 1}" for axis in range(dim))


def _describe_design(design: DesignSettings) -> dict[str, Any]:
    if design.points is None:
        return {"design": design.kind, f"design.{SIZE_KEYS[design.kind]}": design.count}
    content = {"points": array_digest(design.points), "tolerance": list(design.tolerance)}
    return {"design": design.kind, **_flattened(content, "design")}


def _describe_array(array: Any) -> float | str:
    return float(array) if array.ndim == 0 else array_digest(array)


def _flattened(values: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and (value or "." not in prefix)
        name = f"{prefix}.{key}"
        flat |= _flattened(value, name) if nested else {name: json.loads(json.dumps(value))}
    return flat


def _all_but_seed(settings: StudySettings) -> str:
    # Whether uniform points test anything depends on their seed.
    free = {"iterations", "experiments", *["seed"] * (settings.design.kind != "uniform")}
    values = {f.name: getattr(settings, f.name) for f in fields(settings) if f.name not in free}
    values |= {"design": vars(settings.design), "problem": dict(settings.problem)}
    return json.dumps(values, default=lambda v: array_digest(v) if hasattr(v, "shape") else repr(v))
