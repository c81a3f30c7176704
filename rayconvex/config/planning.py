"""Check a sweep before any work starts, fill in its defaults, and name its studies."""

import json
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.config.naming import (
    describe_array,
    describe_design,
    describe_problem,
    describe_question,
    name_study,
)
from rayconvex.config.settings import StudySettings
from rayconvex.errors import InputError
from rayconvex.geometry.designs import default_count
from rayconvex.policies.fixed import Schedule
from rayconvex.posterior import initial_replications
from rayconvex.posterior.model import refuse_large_matrix
from rayconvex.problems.base import Problem
from rayconvex.question import Question
from rayconvex.runner.plan import (
    SEARCH_KINDS,
    Design,
    FixedMethod,
    LastCone,
    SearchMethod,
    StudyPlan,
    design_points,
)
from rayconvex.runner.problem_cache import ProblemCache
from rayconvex.store.identity import array_digest
from rayconvex.store.record import StudyRecord

# With the problem, design, question, seed and arrays, these name a study. A key added later must
# stay out of the name while it has its default, or stored studies would no longer be found.
_IDENTIFYING = (
    *("estimator", "samples", "noise", "initial", "batch", "stop", "estimate_every"),
    *("fresh_iterations", "refresh_every", "solver"),
)
_STUDY_OPTIONS = (
    *("covariance", "estimator", "samples", "noise", "prior_mean", "prior_covariance"),
    *("fresh_iterations", "refresh_every"),
)


@dataclass(frozen=True, eq=False)
class PlannedStudy:
    """A study as the runner needs it, and as it is to be entered in the results folder."""

    plan: StudyPlan
    record: StudyRecord
    #: The covariance and the prior, if the user gave any.
    given: dict[str, Floats]
    #: Whether the user left it to us what the verdict assumes.
    assume_is_auto: bool
    #: Whether it is a search whose version the user left to us.
    version_is_auto: bool


def plan_studies(sweep: Iterable[StudySettings], problem_cache: ProblemCache) -> list[PlannedStudy]:
    """Return each distinct study, with its problem entered on `problem_cache`, or raise InputError.

    Each is built on trial, but studies that differ only in their seeds are tried once.
    """
    cones, command = LastCone(), secrets.token_hex(4)
    problems: dict[str, str] = {}
    tried: dict[str, PlannedStudy] = {}
    studies: dict[str, PlannedStudy] = {}
    for settings in sweep:
        if (key := _all_but_seed(settings)) not in tried:
            simulated = {k: v for k, v in settings.problem.items() if k != "log_scale"}
            if (problem := _as_key(simulated)) not in problems:
                problems[problem] = problem_cache.enter(simulated)
            tried[key] = _plan_one(
                settings, problems[problem], problem_cache.get(problems[problem]), cones
            )
        like = tried[key]
        described = {**like.record.settings, "seed": settings.seed}
        if settings.sampling_seed is not None and like.record.kind != "search":
            described["sampling_seed"] = settings.sampling_seed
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
        plan = replace(
            like.plan,
            id=study,
            log=record.log,
            seed=settings.seed,
            sampling_seed=described.get("sampling_seed", settings.seed),
            iterations=iterations,
            command=command,
        )
        studies[study] = replace(like, plan=plan, record=record)
    return list(studies.values())


def _plan_one(settings: StudySettings, key: str, problem: Problem, cones: LastCone) -> PlannedStudy:
    """Build a study on trial, which checks it. Its id, seed and length are left to the caller."""
    design = _with_defaults(settings.design, problem)
    settings = replace(settings, design=design)
    question = settings.question(problem)
    method: FixedMethod | SearchMethod
    if design.kind in SEARCH_KINDS:
        method, described = _search_method(settings, problem, question)
    else:
        method, described = _fixed_method(settings, problem, question, cones)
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
    given = {} if design.kind in SEARCH_KINDS else settings.arrays()
    plan = StudyPlan("", "", key, 0, 0, method, 0, problem.runs)
    return PlannedStudy(
        plan, record, given, settings.assume_is_auto, settings.search_version is None
    )


def _fixed_method(
    settings: StudySettings, problem: Problem, question: Question, cones: LastCone
) -> tuple[FixedMethod, dict[str, Any]]:
    """The method for a fixed design, and the settings that describe it in its record."""
    noise, design = settings.noise, settings.design
    if noise == "auto":
        noise = "correlated" if settings.covariance is None else "known"
    if noise != "known" and settings.arrays():
        raise InputError(
            f"{next(iter(settings.arrays()))} is set, but noise is {noise}. "
            "Use noise=known, or leave it out."
        )
    if problem.domain is not None:
        question.check_inputs(problem.domain.integer)
    points = design_points(design, problem, question, settings.seed)
    if noise == "correlated":  # The cone of so many points could take hours to build first.
        refuse_large_matrix(len(points), "The correlated noise model")
    least = initial_replications(noise, len(points))
    settings = replace(settings, noise=noise, initial=(initial := settings.initial or least))
    method = FixedMethod(
        design,
        len(points),
        Schedule(initial, settings.batch, settings.estimate_every, settings.stop == "verdict"),
        settings.solver,
        question,
        {name: getattr(settings, name) for name in _STUDY_OPTIONS},
    )
    study = method.study(problem, cones.get(points, method))
    if initial < least:
        raise InputError(
            f"initial is {initial}, but noise={noise} on {len(points)} points needs at "
            f"least {least} replications. Raise it or leave it out"
            f"{', or use noise=pooled' if noise == 'correlated' else ''}."
        )
    return method, {
        "dim": points.shape[1],
        **describe_design(design, question),
        **{name: describe_array(array) for name, array in settings.arrays().items()},
        **{name: getattr(settings, name) for name in _IDENTIFYING},
        **describe_question(question),
        "seed": settings.seed,
        "assume": study.assumes,
    }


def _search_method(
    settings: StudySettings, problem: Problem, question: Question
) -> tuple[SearchMethod, dict[str, Any]]:
    """The method for a search, and the settings that describe it in its record."""
    assert problem.domain is not None
    from rayconvex.policies.versions import LATEST
    from rayconvex.runner.search_start import read_start

    version, around = settings.search_version or LATEST.number, settings.around
    options = {"around": around, "batch": settings.batch, "search_version": version}
    # Each is left out of the settings while it is as in the first version.
    described: dict[str, Any] = {
        key: options[key] for key in ("batch", "search_version") if options[key] != 1
    }
    if around is not None:
        described["around"] = around if isinstance(around, str) else np.ravel(around).tolist()
    if settings.start is not None:
        options["start"] = start = read_start(settings.start, problem.domain, question)
        described["start"] = array_digest(np.column_stack([start.points, start.values]))
    method = SearchMethod(question, options, settings.design.kind == "diagnose")
    search = method.search(problem, settings.budget, settings.seed)
    return method, {
        "dim": problem.domain.dim,
        **{"design": settings.design.kind, "estimator": None, "samples": None},
        **describe_question(question),
        "seed": settings.seed,
        **described,
        "assume": search.assumes,
    }


def _with_defaults(design: Design, problem: Problem) -> Design:
    """The design with its size and its coordinates' names filled in from the problem."""
    if design.points is not None:
        return _in_the_problems_order(design, problem)
    if problem.domain is None:
        searching = design.kind in SEARCH_KINDS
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
    """A key that is equal for studies which one trial can check."""
    # Whether uniform points test anything depends on their seed.
    free = {"iterations", "experiments", "sampling_seed"}
    if settings.design.kind != "uniform":
        free.add("seed")
    values = {name: value for name, value in vars(settings).items() if name not in free}
    return _as_key({**values, "design": vars(settings.design)})


def _as_key(values: Mapping[str, Any]) -> str:
    return json.dumps(values, default=lambda v: array_digest(v) if type(v) is np.ndarray else id(v))
