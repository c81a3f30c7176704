"""Check a sweep before any work starts, fill in its defaults, and name its studies."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.config.naming import describe_array, describe_design, describe_problem, name_study
from rayconvex.config.settings import StudySettings
from rayconvex.errors import InputError
from rayconvex.geometry.designs import default_count
from rayconvex.policies.fixed import Schedule
from rayconvex.posterior import initial_replications
from rayconvex.posterior.model import refuse_large_matrix
from rayconvex.problems.base import Problem
from rayconvex.runner.plan import (
    Cones,
    Design,
    FixedMethod,
    SearchMethod,
    StudyPlan,
    design_points,
)
from rayconvex.runner.problem_cache import ProblemCache
from rayconvex.store.identity import array_digest
from rayconvex.store.record import StudyRecord

# With the problem, the design and any arrays, these name a study. A key that is added later must
# stay out of the name while it has its default, or stored studies would no longer be found.
_IDENTIFYING = (
    *("estimator", "samples", "noise", "initial", "batch", "shape", "stop", "alpha"),
    *("indifference", "estimate_every", "fresh_iterations", "refresh_every", "solver", "seed"),
)
_STUDY_OPTIONS = (
    *("covariance", "estimator", "samples", "noise", "prior_mean", "prior_covariance"),
    *("fresh_iterations", "refresh_every"),
)


@dataclass(frozen=True, eq=False)
class Planned:
    """A study as the runner needs it, and as it is to be entered in the results folder."""

    plan: StudyPlan
    record: StudyRecord
    #: The covariance and the prior, if the user gave any.
    given: dict[str, Floats]
    #: Whether the user left it to us what the verdict assumes.
    free_to_assume: bool


def plan_studies(sweep: Iterable[StudySettings], problem_cache: ProblemCache) -> list[Planned]:
    """Return each distinct study, with its problem entered on `problem_cache`, or raise InputError.

    Each is built on trial, but studies that differ only in their seed are tried once.
    """
    cones = Cones()
    problems: dict[str, str] = {}
    tried: dict[str, Planned] = {}
    studies: dict[str, Planned] = {}
    for settings in sweep:
        if (key := _all_but_seed(settings)) not in tried:
            if (problem := _as_key(settings.problem)) not in problems:
                problems[problem] = problem_cache.enter(settings.problem)
            tried[key] = _try_out(
                settings, problems[problem], problem_cache.get(problems[problem]), cones
            )
        like = tried[key]
        described = {**like.record.settings, "seed": settings.seed}
        study = name_study(described)
        iterations = settings.budget if like.record.kind == "search" else settings.iterations
        experiments = settings.experiments
        if same := studies.get(study):
            iterations = max(iterations, same.plan.iterations)
            experiments = tuple(sorted({*experiments, *same.record.experiments}))
        record = replace(
            like.record,
            id=study,
            settings=described,
            iterations=iterations,
            experiments=experiments,
        )
        plan = StudyPlan(
            study, record.log, like.plan.problem, settings.seed, like.plan.method, iterations
        )
        studies[study] = Planned(plan, record, like.given, like.free_to_assume)
    return list(studies.values())


def _try_out(settings: StudySettings, key: str, problem: Problem, cones: Cones) -> Planned:
    free = settings.assume == "auto" and settings.response_range is None
    design = _filled(settings.design, problem)
    shape = problem.shape if settings.shape == "auto" else settings.shape
    settings = replace(settings, shape=shape, design=design)
    question = {
        **{name: getattr(settings, name) for name in ("shape", "alpha", "indifference")},
        "assume": "normal" if free and problem.normal else settings.assume,
        "response_range": settings.response_range,
        "names": design.names,
        "response": problem.response,
    }
    method: FixedMethod | SearchMethod
    if design.kind == "search":
        method, described = _try_search(settings, problem, question)
    else:
        method, described = _try_study(settings, problem, question, cones)
    later_keys = {
        "problem.response": problem.response_key,
        "problem.on_error": None if problem.on_error == "fail" else problem.on_error,
        "response_range": settings.response_range,
    }
    described = {
        **describe_problem(problem),
        **described,
        **{name: value for name, value in later_keys.items() if value is not None},
    }
    record = StudyRecord("", described, design.names or (), problem.response, 0, design.tolerance)
    given = {} if design.kind == "search" else settings.arrays()
    return Planned(StudyPlan("", "", key, 0, method, 0), record, given, free)


def _try_study(
    settings: StudySettings, problem: Problem, question: dict[str, Any], cones: Cones
) -> tuple[FixedMethod, dict[str, Any]]:
    noise, design = settings.noise, settings.design
    if noise == "auto":
        noise = "correlated" if settings.covariance is None else "known"
    if noise != "known" and settings.arrays():
        raise InputError(
            f"{next(iter(settings.arrays()))} is set, but noise is {noise}. "
            "Use noise=known, or leave it out."
        )
    points = design_points(design, problem, settings.seed)
    if noise == "correlated":  # The cone of so many points could take hours to build first.
        refuse_large_matrix(len(points), "The correlated noise model")
    least = initial_replications(noise, len(points))
    settings = replace(settings, noise=noise, initial=(initial := settings.initial or least))
    method = FixedMethod(
        design,
        len(points),
        Schedule(initial, settings.batch, settings.estimate_every, settings.stop == "verdict"),
        settings.solver,
        {**question, **{name: getattr(settings, name) for name in _STUDY_OPTIONS}},
    )
    study = method.study(problem, cones.get(points, settings.solver, design.tolerance))
    if initial < least:
        raise InputError(
            f"initial is {initial}, but noise={noise} on {len(points)} points needs at "
            f"least {least} replications. Raise it or leave it out"
            f"{', or use noise=pooled' if noise == 'correlated' else ''}."
        )
    return method, {
        "dim": points.shape[1],
        **describe_design(design),
        **{name: describe_array(array) for name, array in settings.arrays().items()},
        **{name: getattr(settings, name) for name in _IDENTIFYING},
        "assume": study.assumes,
    }


def _try_search(
    settings: StudySettings, problem: Problem, question: dict[str, Any]
) -> tuple[SearchMethod, dict[str, Any]]:
    assert problem.domain is not None
    method = SearchMethod({**question, "around": settings.around})
    search = method.search(problem, settings.budget, settings.seed)
    around = {} if settings.around is None else {"around": np.ravel(settings.around).tolist()}
    return method, {
        "dim": problem.domain.dim,
        **{"design": "search", "estimator": None, "samples": None},
        **{name: getattr(settings, name) for name in ("shape", "alpha", "indifference", "seed")},
        **around,
        "assume": search.assumes,
    }


def _filled(design: Design, problem: Problem) -> Design:
    if design.points is not None:
        return _in_the_problems_order(design, problem)
    if problem.domain is None:
        searching = design.kind == "search"
        raise InputError(
            f"{'A search' if searching else f'design={design.kind}'} needs bounds. Give "
            "problem.bounds, such as 'problem.bounds=[[0,1],[0,10]]'"
            f"{'' if searching else ', or use design=file'}."
        )
    dim = problem.domain.dim
    count = design.count or default_count(design.kind, dim, problem.segments(dim))
    return replace(design, count=count, names=_names(problem, dim))


def _in_the_problems_order(design: Design, problem: Problem) -> Design:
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


def _all_but_seed(settings: StudySettings) -> str:
    # Whether uniform points test anything depends on their seed.
    free = {"iterations", "experiments", *["seed"] * (settings.design.kind != "uniform")}
    values = {name: value for name, value in vars(settings).items() if name not in free}
    return _as_key({**values, "design": vars(settings.design)})


def _as_key(values: Mapping[str, Any]) -> str:
    return json.dumps(values, default=lambda v: array_digest(v) if type(v) is np.ndarray else id(v))
