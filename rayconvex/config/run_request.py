"""Turn resolved configs into typed settings, reading the files that they name."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rayconvex.arrays import Floats, as_finite
from rayconvex.config.settings import ARRAY_KEYS, StudySettings
from rayconvex.errors import InputError
from rayconvex.executors.cluster_settings import ClusterSettings
from rayconvex.geometry.designs import SIZE_KEYS
from rayconvex.runner.plan import SEARCH_KINDS, Design
from rayconvex.validation import count_of, one_of, suggestion
from rayconvex.wording.sentences import sentences

logger = logging.getLogger(__name__)

STUDY_KEYS = tuple(field.name for field in fields(StudySettings) if field.name != "experiments")
CLUSTER_KEYS = tuple(field.name for field in fields(ClusterSettings))
_KEYS = (*STUDY_KEYS, "output", "cluster", "experiment")
_DESIGN_KEYS = {
    **{kind: (key,) for kind, key in SIZE_KEYS.items()},
    "file": ("path", "points"),
    **dict.fromkeys(SEARCH_KINDS, ()),
}
_PROBLEM_KEYS = (
    *("dim", "bases", "bounds", "_target_", "command", "constraints"),
    *("timeout", "names", "log_scale"),
)


@dataclass(frozen=True)
class RunRequest:
    """What one `run` or `search` is asked to do."""

    studies: list[StudySettings]
    output: str
    cluster: ClusterSettings


def make_request(jobs: Iterable[dict[str, Any]]) -> RunRequest:
    """Check resolved configs, and read the designs and arrays that they name, each once."""
    read_design = cache(_read_design)
    given_design = cache(lambda shape, data: _given_design(np.frombuffer(data).reshape(shape)))
    read_array = cache(_read_array)
    studies, outputs = [], set()
    clusters: list[object] = []
    for job in jobs:
        _refuse_unknown(job, _KEYS)
        outputs.add(output := _output(job.pop("output")))
        _refuse_start_from(output, job["start"])
        if (cluster := job.pop("cluster")) not in clusters[:1]:
            clusters.append(cluster)
        experiment = job.pop("experiment")
        job["design"] = _design(job["design"], read_design, given_design)
        job |= {key: read_array(key, job[key]) for key in ARRAY_KEYS if isinstance(job[key], str)}
        studies.append(StudySettings(**job, experiments=(experiment,) if experiment else ()))
    if len(outputs) > 1:
        raise InputError(
            f"The studies name different output folders, such as {min(outputs)} and "
            f"{max(outputs)}. One run writes one folder: give output=FOLDER."
        )
    cluster = _cluster(clusters[0])
    if any(_cluster(other) != cluster for other in clusters[1:]):
        raise InputError(
            "The cluster settings differ between studies. They change no result: give each once."
        )
    return RunRequest(studies, outputs.pop(), cluster)


def _refuse_unknown(values: Mapping[str, Any], known: Sequence[str], prefix: str = "") -> None:
    for key in values:
        if key not in known:
            nested = [f"cluster.{name}" for name in CLUSTER_KEYS]
            nested += [f"design.{name}" for own in _DESIGN_KEYS.values() for name in own]
            nested += [f"problem.{name}" for name in _PROBLEM_KEYS]
            moved = [name for name in nested if name.endswith(f".{key}")]
            hint = f" Did you mean {moved[0]}?" if moved else suggestion(key, known)
            raise InputError(
                f"{prefix}{key} is not a key.{hint} "
                f"The keys are: {', '.join(prefix + name for name in known)}."
            )


def _output(value: object) -> str:
    if (
        isinstance(value, bool)
        or not isinstance(value, str | int)
        or not str(value)
        or "\0" in str(value)
    ):
        raise InputError(f"output is {value!r}. Give a folder, such as output=results/demo.")
    return str(value)


def _refuse_start_from(output: str, start: object) -> None:
    for source in start if isinstance(start, list) else [start]:
        if isinstance(source, str) and Path(source).resolve() == Path(output).resolve():
            raise InputError(
                f"start and output are both {output}, so each run would start from other calls. "
                "Give another output. To continue a stored search, just raise its budget."
            )


def _cluster(values: object) -> ClusterSettings:
    if not isinstance(values, dict):
        raise InputError(f"cluster is {values!r}. To join one, give cluster.address=host:port.")
    _refuse_unknown(values, CLUSTER_KEYS, "cluster.")
    return ClusterSettings(**values)


def _design(
    values: dict[str, Any], read: Callable[[str], Design], given: Callable[..., Design]
) -> Design:
    """The `design.*` keys as a `Design`. `read` takes a path, and `given` an array."""
    kind = one_of(values.get("kind"), "design", _DESIGN_KEYS)
    own = _DESIGN_KEYS[kind]
    values = {key: value for key, value in values.items() if key != "kind" and value is not None}
    for key in values:
        if key not in own:
            owners = [name for name, owned in _DESIGN_KEYS.items() if key in owned]
            other = f", or choose design={owners[0]}" if owners else ""
            remedy = f"Use design.{own[0]}" if own else "Leave it out"
            raise InputError(f"design.{key} is not a key of design={kind}. {remedy}{other}.")
    if kind != "file":
        least = 1 if own == ("segments",) else 3
        counts = [count_of(value, f"design.{key}", least) for key, value in values.items()]
        return Design(kind, counts[0] if counts else None)
    if len(values) != 1:
        raise InputError(
            "design=file needs one set of points. Give either design.path=points.csv, or the "
            "points themselves as design.points."
        )
    if "path" in values:
        return read(str(values["path"]))
    points = as_finite(values["points"], "design.points")
    if points.ndim not in (1, 2) or not points.size:
        raise InputError("Give design.points as a row of coordinates for each point.")
    return given((len(points), points.size // len(points)), points.tobytes())


def _read_design(path: str) -> Design:
    from rayconvex.ingest.points import read_points

    found = read_points(path)
    for message in sentences(found.notices):
        logger.warning(message)
    return replace(_given_design(found.points), names=found.names)


def _given_design(points: Floats) -> Design:
    from rayconvex.ingest.geometry import build_cone

    points = np.array(points)
    geometry = build_cone(points)
    for message in sentences(geometry.notices):
        logger.warning(message)
    return Design("file", None, points, None, tuple(geometry.tolerance.tolist()))


def _read_array(key: str, name: str) -> Floats:
    from rayconvex.ingest.matrix import read_matrix

    try:
        return read_matrix(name)
    except InputError as error:
        raise InputError(f"{key} must be numbers, or a file of them. {error}") from None
