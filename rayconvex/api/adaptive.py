"""Run an adaptive policy on a Python function: in memory, or stored in a results folder."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rayconvex.errors import InputError, RunError
from rayconvex.geometry.domain import Domain
from rayconvex.policies.finding import Calls
from rayconvex.policies.search import SearchPolicy
from rayconvex.policies.search_result import SearchAnswer
from rayconvex.presentation.progress import CallProgress
from rayconvex.problems.base import Problem
from rayconvex.problems.catalog import make_problem
from rayconvex.question import Question
from rayconvex.runner.evaluator import Evaluator
from rayconvex.runner.loop import Loop
from rayconvex.runner.search_analysis import SearchAnalysis
from rayconvex.runner.search_log import SearchLog
from rayconvex.runner.search_start import read_start
from rayconvex.runner.skipping import SkippedCalls
from rayconvex.store.steps import Checkpoint, RepeatedCall

# The arguments that describe the function. The others are the policy's.
_PROBLEM_KEYS = (
    *("bounds", "integer", "common_random_numbers", "names", "response", "arguments"),
    *("vectorized", "runs", "constraints", "timeout", "retries", "on_error"),
)


def run_adaptive(kind: type[SearchPolicy], design: str, given: Mapping[str, Any]) -> SearchAnswer:
    """Run a policy to its end.

    Args:
        kind: The policy's class.
        design: The value of the key `design` that names it in a results folder.
        given: The arguments of `rc.search`, by their names.
    """
    options = dict(given)
    keys = {"_target_": options.pop("function"), **{key: options.pop(key) for key in _PROBLEM_KEYS}}
    output, progress = options.pop("output"), options.pop("progress")
    with make_problem(keys, in_process=True) as problem:
        if problem.domain is None:
            raise InputError("A search needs bounds. Give one [low, high] pair for each input.")
        policy = _policy(kind, problem, problem.domain, options)
        analysis = SearchAnalysis(policy, Checkpoint(), SkippedCalls("call", problem.names))
        if output is not None:
            settings = {"design": design, "problem": keys, "output": output, **options}
            return _run_stored(settings, analysis, problem, progress)
        # The first version of the search leaves no room in its budget for repeated calls.
        evaluator = Evaluator(
            SearchLog(options["seed"]), problem, repeats=policy.repeated_calls > 0
        )
        with CallProgress(options["budget"], lambda: evaluator.calls, quiet=not progress):
            ending = Loop("", analysis, evaluator, problem.response_key).run()
        found = analysis.result(ending.problem_warnings)
        # A simulator that is seen not to repeat itself is not asked again.
        calls = found.calls - policy.repeated_calls + sum(each.calls for each in ending.repeats)
        found = replace(found, result=replace(found.result, calls=calls))
        return _with_repeats(found, ending.repeats, problem)


def _policy(
    kind: type[SearchPolicy], problem: Problem, domain: Domain, options: dict[str, Any]
) -> SearchPolicy:
    named: dict[str, Any] = {"names": problem.names, "response": problem.response}
    if (start := options["start"]) is not None:
        start = read_start(start, domain, Question.checked(**named))
    arguments = {**options, **named, "start": start}
    policy = kind(domain, common_random_numbers=problem.common, **arguments)
    policy.runner_repeats = True
    return policy


def _with_repeats(
    found: SearchAnswer, repeats: Sequence[RepeatedCall], problem: Problem
) -> SearchAnswer:
    """The answer with the calls that checked the simulator at the end of its observations."""
    made = found.made
    assert made is not None
    for repeat in repeats[: max(found.calls - len(made.values), 0)]:
        same = (made.replications == repeat.replication) & (made.points == repeat.point).all(axis=1)
        value = made.values[same][0] if same.any() else np.nan
        if changed := repeat.differences.get(problem.response_key or "") or repeat.differences.get(
            ""
        ):
            value = changed[1]
        made = Calls(
            np.vstack([made.points, repeat.point]),
            np.append(made.replications, repeat.replication),
            np.append(made.values, value),
        )
    return replace(found, made=made)


def _run_stored(
    settings: dict[str, Any], analysis: SearchAnalysis, problem: Problem, progress: bool
) -> SearchAnswer:
    """Run as `rc.run` does. The stored log then tells `analysis` which of its calls were used."""
    # A search in memory needs neither Hydra nor the store.
    from rayconvex.api.sweeping import GivenSettings, run_sweep
    from rayconvex.config.python_settings import python_overrides
    from rayconvex.store.reader import Results

    if not isinstance(settings["output"], str | os.PathLike):
        raise InputError(f"output is {settings['output']!r}. Give the path of a results folder.")
    keys = {**settings["problem"], "log_scale": settings.pop("log_scale")}
    settings["problem"] = {key: value for key, value in keys.items() if value is not None}
    overrides = python_overrides({k: v for k, v in settings.items() if v is not None}, None)
    request = GivenSettings(overrides).request()
    (record,) = run_sweep(request, quiet=not progress).records
    if record.status == "failed" or record.result is None:
        raise RunError(f"{record.error}\nWhat was done is stored in {request.output}.")
    results, log = Results(request.output), SearchLog(settings["seed"])
    for cells in results.log(record.log).cells:
        log.append(cells)
    found = analysis.replay(log, record, problem.response_key)
    result = replace(record.result, notices=record.notices)
    found = replace(found, result=result, survey=results.survey(record) or found.survey)
    return _with_repeats(found, record.repeats, problem)
