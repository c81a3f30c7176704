"""Turn resolved configs into typed settings, reading the files that they name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.executors.settings import ClusterSettings
from rayconvex.ingest.geometry import build_cone
from rayconvex.ingest.matrix import read_matrix
from rayconvex.ingest.points import read_points
from rayconvex.runner.settings import ARRAY_KEYS, DESIGNS, SIZE_KEYS, DesignSettings, StudySettings
from rayconvex.validation import one_of, suggestion

STUDY_KEYS = tuple(field.name for field in fields(StudySettings) if field.name != "experiments")
CLUSTER_KEYS = tuple(field.name for field in fields(ClusterSettings))
_KEYS = (*STUDY_KEYS, "output", "cluster", "experiment")
_DESIGN_KEYS = {**SIZE_KEYS, "file": "path"}


@dataclass(frozen=True)
class Request:
    """What one `rayconvex run` is asked to do."""

    studies: list[StudySettings]
    output: str
    cluster: ClusterSettings


def make_request(jobs: Iterable[dict[str, Any]], warn: Callable[[str], None]) -> Request:
    read_design = cache(lambda path: _read_design(path, warn))
    read_array = cache(lambda key, name: _read_array(key, name, warn))
    studies, outputs, clusters = [], set(), set()
    for job in jobs:
        _refuse_unknown(job, _KEYS)
        outputs.add(_output(job.pop("output")))
        clusters.add(_cluster(job.pop("cluster")))
        experiment = job.pop("experiment")
        job["design"] = _design(job["design"], read_design)
        job |= {key: read_array(key, job[key]) for key in ARRAY_KEYS if isinstance(job[key], str)}
        studies.append(StudySettings(**job, experiments=(experiment,) if experiment else ()))
    if len(outputs) > 1:
        raise InputError(
            f"The studies name different output folders, such as {min(outputs)} and "
            f"{max(outputs)}. One run writes one folder: give output=FOLDER."
        )
    if len(clusters) > 1:
        raise InputError(
            "The cluster settings differ between studies. They change no result: give each once."
        )
    return Request(studies, outputs.pop(), clusters.pop())


def _refuse_unknown(values: Mapping[str, Any], known: Sequence[str], prefix: str = "") -> None:
    for key in values:
        if key not in known:
            nested = [f"cluster.{name}" for name in CLUSTER_KEYS]
            nested += [f"design.{name}" for name in _DESIGN_KEYS.values()]
            nested += ["problem.dim", "problem.bases", "problem.bounds", "problem._target_"]
            moved = [name for name in nested if name.endswith(f".{key}")]
            hint = f" Did you mean {moved[0]}?" if moved else suggestion(key, known)
            raise InputError(
                f"{prefix}{key} is not a key.{hint} "
                f"The keys are: {', '.join(prefix + name for name in known)}."
            )


def _output(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise InputError(f"output is {value!r}. Give a folder, such as output=results/demo.")
    if "://" in str(value) or "\0" in str(value):
        raise InputError(f"output is {value!r}. Give a folder on this machine.")
    return str(value)


def _cluster(values: object) -> ClusterSettings:
    if not isinstance(values, dict):
        raise InputError(f"cluster is {values!r}. To join one, give cluster.address=host:port.")
    _refuse_unknown(values, CLUSTER_KEYS, "cluster.")
    return ClusterSettings(**values)


def _design(values: dict[str, Any], read: Callable[[str], DesignSettings]) -> DesignSettings:
    kind: Any = values.get("kind")
    one_of(kind, "design", DESIGNS)
    own = _DESIGN_KEYS[kind]
    for key, value in values.items():
        if key not in ("kind", own) and value is not None:
            owners = [name for name, owned in _DESIGN_KEYS.items() if owned == key]
            other = f", or choose design={owners[0]}" if owners else ""
            raise InputError(
                f"design.{key} is not a key of design={kind}. Use design.{own}{other}."
            )
    if kind == "file" and values.get(own) is not None:
        return read(str(values[own]))
    return DesignSettings(kind, values.get(own))


def _read_design(path: str, warn: Callable[[str], None]) -> DesignSettings:
    found = read_points(path)
    geometry = build_cone(found.points)
    for message in (*found.warnings, *geometry.warnings):
        warn(message)
    return DesignSettings(
        "file", None, found.points, found.names, tuple(geometry.tolerance.tolist())
    )


def _read_array(key: str, name: str, warn: Callable[[str], None]) -> Floats:
    try:
        return read_matrix(name, warn)
    except InputError as error:
        raise InputError(f"{key} must be numbers, or a file of them. {error}") from None
