"""The posterior behind a stored study's last estimate: its name, its sampler and its reference."""

import json
import math
from dataclasses import asdict
from typing import Any

from rayconvex.arrays import Floats
from rayconvex.comparing.reference import Reference, Sampler
from rayconvex.errors import InputError
from rayconvex.estimators.result import Estimate
from rayconvex.store.identity import study_id
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord

#: The settings that say how a probability is estimated, and not which one.
SAMPLING_KEYS = (
    *("estimator", "samples", "sampling_seed"),
    *("fresh_iterations", "refresh_every", "estimate_every", "solver"),
)


def posterior_id(record: StudyRecord) -> str:
    """A hash that is the same for all studies whose last estimates are of the same probability."""
    assert record.estimate is not None
    settings = {key: value for key, value in record.settings.items() if key not in SAMPLING_KEYS}
    return study_id({**settings, "log": record.log, "replications": record.estimate.replications})


def sampler_of(results: Results, record: StudyRecord) -> Sampler:
    """Rebuild the study's last posterior from the folder, without calling its simulator."""
    from rayconvex.study import Study  # A report reads references, and needs no solver.

    settings, points = record.settings, results.points(record)
    assert points is not None
    assert record.result is not None
    arrays: dict[str, Any] = results.given(record)
    if settings["noise"] == "known" and "covariance" not in arrays:
        arrays["covariance"] = _packaged_covariance(record, points)
    question = record.result.question.for_inputs(points.shape[1])
    cone = question.cone(points, settings["solver"], record.tolerance or 0.0)
    values = results.observations(record)

    def sample(estimator: str, samples: int, seed: int) -> Estimate:
        options = {"estimator": estimator, "samples": samples, "noise": settings["noise"]}
        study = Study(cone, seed=seed, **options, **arrays, **question.arguments())
        study.observe(values)
        return study.estimate()

    return sample


def read_reference(results: Results, posterior: str) -> Reference | None:
    """The stored reference. One that is damaged counts as missing, and can be made again."""
    try:
        stored = json.loads(results.read_file(_file(posterior)) or b"")
        log10, error = stored["log10_probability"], stored["relative_error"]
        if log10 is None:
            log10, error = -math.inf, math.inf
        return Reference(float(log10), float(error), str(stored["method"]), int(stored["samples"]))
    except (ValueError, KeyError, TypeError):
        return None


def write_reference(results: Results, posterior: str, reference: Reference) -> None:
    stored = asdict(reference)
    if reference.log10_probability == -math.inf:  # JSON has no infinity.
        stored |= {"log10_probability": None, "relative_error": None}
    results.write_file(_file(posterior), json.dumps(stored))


def _file(posterior: str) -> str:
    return f"references/{posterior}.json"


def _packaged_covariance(record: StudyRecord, points: Floats) -> Floats:
    """The noise of a packaged problem, which a run knows without being given it."""
    from rayconvex.problems.catalog import KINDS, make_problem

    kind = record.settings["problem"]
    keys = {
        key.removeprefix("problem."): value
        for key, value in record.settings.items()
        if key.startswith("problem.")
    }
    covariance = make_problem({**keys, "kind": kind}).covariance(points) if kind in KINDS else None
    if covariance is None:
        raise InputError(f"The covariance of study {record.id[:8]} is not stored. Run it again.")
    return covariance
