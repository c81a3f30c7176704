"""Every stored column and key. docs/format.md says what each one means.

The names here are those in users' files, so they outlive any renaming in the code. A key may be
added if its field has a default, which older files then get. Any other change needs a new format.
"""

import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

from rayconvex.comparison import Comparison
from rayconvex.estimators.result import Estimate
from rayconvex.notices import Notice
from rayconvex.policies.finding import Survey
from rayconvex.results import Result
from rayconvex.store.record import COMMON_SETTINGS, STATUSES, StudyRecord
from rayconvex.store.steps import RepeatedCall
from rayconvex.wording.answers import flattened, unflattened

# Tables. The first column says whose row it is.

ESTIMATE_COLUMNS = {
    "study": "text",
    "iteration": "integer",
    "replications": "integer",
    "problem": "text",
    "dim": "integer",
    "design": "text",
    "estimator": "text",
    "seed": "integer",
    "samples": "integer",
    "probability": "real",
    "std_error": "real",
    "low": "real",
    "high": "real",
    "log10_probability": "real",
    "verdict": "text",
    "method": "text",
    "noise": "text",
    "tested_points": "integer",
    "effective_samples": "real",
    "reused_share": "real",
    "seconds": "real",
    "efficiency": "real",
    "warnings": "text",
    "assumes": "text",
    "log10_kind": "text",
}

OBSERVATION_COLUMNS = {
    "log": "text",
    "replication": "integer",
    "point": "integer",
    "x": "reals",
    "value": "real",
    "outputs": "named reals",
    "drew": "flag",
    "failure": "text",
}
POINT_COLUMNS = {"log": "text", "point": "integer", "x": "reals"}
MEAN_COLUMNS = {
    "study": "text",
    "iteration": "integer",
    "point": "integer",
    "mean": "real",
    "std_error": "real",
}
#: `record` is the JSON text of a study.json.
RECORD_COLUMNS = {"study": "text", "record": "text"}
#: The arrays of a survey file.
SURVEY_ARRAYS = tuple(field.name for field in fields(Survey))


# study.json.


class JsonObject:
    """The JSON object that stands for a dataclass.

    Each key is given with what its value is: None for one that JSON holds as it is, a function
    that reads it, or the JsonObject of another object, which is in a list if there are several.
    """

    def __init__(
        self, kind: type, /, **keys: "Callable[[Any], Any] | JsonObject | list[JsonObject] | None"
    ):
        self.kind, self.names = kind, tuple(keys)
        self._readers: dict[str, Callable[[Any], Any]] = {}
        self._writers: dict[str, Callable[[Any], Any]] = {}
        for name, value in keys.items():
            if isinstance(value, list):
                self._readers[name], self._writers[name] = value[0]._read_all, value[0]._write_all
            elif isinstance(value, JsonObject):
                self._readers[name], self._writers[name] = value.read, value.write
            elif value is not None:
                self._readers[name] = value

    def write(self, value: Any) -> dict[str, Any]:
        data = {name: getattr(value, name) for name in self.names}
        for name, write in self._writers.items():
            if data[name] is not None:
                data[name] = write(data[name])
        return data

    def read(self, data: dict[str, Any]) -> Any:
        complete = tuple(data) == self.names
        values = data if complete else {name: data[name] for name in self.names if name in data}
        for name, read in self._readers.items():
            if values.get(name) is not None:
                values[name] = read(values[name])
        if not complete:
            return self.kind(**values)
        # A frozen dataclass is slow to make, and a large folder has a hundred thousand.
        made: Any = object.__new__(self.kind)
        vars(made).update(values)
        return made

    def _write_all(self, values: tuple[Any, ...]) -> list[dict[str, Any]]:
        return [self.write(value) for value in values]

    def _read_all(self, values: list[dict[str, Any]]) -> tuple[Any, ...]:
        return tuple(map(self.read, values))


_NESTING = frozenset((list, dict))


def _table(rows: list[list[Any]]) -> tuple[tuple[Any, ...], ...]:
    return tuple(map(tuple, rows))


def _read_result(stored: dict[str, Any]) -> Result:
    # Most values are plain, and a call for each would double the time that a large folder takes.
    nested = {key: _read_value(value) for key, value in stored.items() if type(value) in _NESTING}
    return unflattened(stored | nested)


def _read_value(value: Any) -> Any:
    """Tuples for lists, and the comparison or the notice that an object stands for."""
    if type(value) is list:
        return tuple(map(_read_value, value))
    if type(value) is not dict:
        return value
    if "code" in value:
        return Notice.of(value)
    if "excess" in value:
        return COMPARISON.read(value)
    return {key: _read_value(part) for key, part in value.items()}


def _write_value(value: Any) -> Any:
    """JSON's types for a result, one of its parts, or one of NumPy's scalars."""
    if isinstance(value, Result):
        return flattened(value)
    if isinstance(value, Comparison):
        return COMPARISON.write(value)
    return vars(value) if is_dataclass(value) else value.tolist()


COMPARISON = JsonObject(
    Comparison,
    point=None,
    others=tuple,
    weights=tuple,
    excess=None,
    low=None,
    high=None,
    text=None,
    headline=None,
    table=_table,
    footnote=None,
    rows=tuple,
    coordinates=_table,
    coefficients=_table,
    region=_table,
    direction=tuple,
)
ESTIMATE = JsonObject(
    Estimate,
    probability=None,
    std_error=None,
    low=None,
    high=None,
    log10_probability=None,
    method=None,
    samples=None,
    effective_samples=None,
    reused_share=None,
    seconds=None,
    efficiency=None,
    noise=None,
    replications=None,
    tested_points=None,
    warnings=tuple,
    log10_kind=None,
    notices=lambda stored: tuple(map(Notice.of, stored)),
)
REPEATED_CALL = JsonObject(
    RepeatedCall,
    command=None,
    kind=None,
    calls=None,
    replication=None,
    point=None,
    differences=None,
)
RECORD = JsonObject(
    StudyRecord,
    format=None,
    id=None,
    settings=None,
    names=tuple,
    response=None,
    iterations=None,
    tolerance=tuple,
    experiments=tuple,
    version=None,
    status=None,
    error=None,
    iteration=None,
    replications=None,
    estimate=ESTIMATE,
    problem_warnings=lambda stored: tuple(n if type(n) is str else Notice.of(n) for n in stored),
    repeats=[REPEATED_CALL],
    skipped=tuple,
    outputs=tuple,
    settled=None,
    rows=None,
    estimated=None,
    off_schedule=None,
    memory=None,
    means_at=None,
    surveyed=None,
    survey_at=None,
    logged=None,
    own_log=None,
    writers=tuple,
    revision=None,
    dropped=tuple,
    result=_read_result,
)

_COMMON = frozenset(COMMON_SETTINGS)
ENCODER = json.JSONEncoder(check_circular=False, default=_write_value)


def encode_record(record: StudyRecord) -> str:
    """The text of a study.json."""
    data = RECORD.write(record)
    data["verdict"] = data["finding"] = None
    if result := data.pop("result"):
        data["finding" if result.searched else "verdict"] = result
    # The log's id follows from the rest. It is there for joins with the observations.
    data["log"] = record.log
    return ENCODER.encode(data) + "\n"


def decode_record(data: dict[str, Any], study: str) -> StudyRecord:
    """Read the record of `study`. Wrong content raises a built-in error."""
    data.pop("log", None)
    verdict, finding = data.pop("verdict", None), data.pop("finding", None)
    if result := verdict or finding:
        # Earlier releases left these to the record.
        result.setdefault("names", data["names"] or None)
        result.setdefault("response", data["response"])
    data["result"] = result
    record: StudyRecord = RECORD.read(data)
    counts = record.iterations, record.iteration, record.replications, record.rows, record.logged
    stamps = record.estimated, record.memory or 0, record.means_at or 0, record.revision
    if not (
        record.id == study
        and record.status in STATUSES
        and "rows" in data
        and record.settings.keys() >= _COMMON
        and {*map(type, counts + stamps)} == {int}
        and min(counts + stamps) >= 0
    ):
        raise ValueError("not a record of this study")
    return record
