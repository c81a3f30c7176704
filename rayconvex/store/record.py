"""A study's record, study.json: what it is, how far it has come and what it answers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from rayconvex.estimators.result import Estimate
from rayconvex.notices import Notice
from rayconvex.results import Result
from rayconvex.store.identity import log_id
from rayconvex.store.layout import FORMAT
from rayconvex.store.steps import RepeatedCall
from rayconvex.version import __version__

STATUSES = ("finished", "running", "failed", "waiting")
#: The settings that every study has. Each is a column of its rows.
COMMON_SETTINGS = ("problem", "dim", "design", "estimator", "seed", "samples")
_NUMBERS = (int, float)


@dataclass(frozen=True)
class StudyRecord:
    """One version of a study's record. docs/format.md describes its keys for users."""

    id: str
    #: JSON values by dotted key, such as "problem.bases". COMMON_SETTINGS are always there.
    settings: dict[str, Any]
    #: The coordinates' names and the response's.
    names: tuple[str, ...]
    response: str
    #: How many iterations were asked for.
    iterations: int
    #: How far each coordinate of a design point may be off through rounding.
    tolerance: tuple[float, ...] = ()
    #: The experiments that asked for this study.
    experiments: tuple[str, ...] = ()
    version: str = __version__

    status: str = "waiting"
    error: str | None = None
    #: How many iterations are done, on how many replications.
    iteration: int = 0
    replications: int = 0
    #: The last row's estimate, which a search lacks, and the latest answer with its evidence.
    estimate: Estimate | None = None
    result: Result | None = None
    problem_warnings: tuple[Notice | str, ...] = ()
    #: The calls of its log that it made again.
    repeats: tuple[RepeatedCall, ...] = ()
    #: The replications that were left out because a call failed.
    skipped: tuple[int, ...] = ()
    #: The names of the simulator's numbers: empty for a plain number, None until it is known.
    outputs: tuple[str, ...] | None = None
    #: Whether more iterations, or a larger budget, would change nothing.
    settled: bool = False

    #: How many of the stored rows count. A kill can leave more, which are made again.
    rows: int = field(default=0, repr=False)
    #: The iteration of the last of them, or 0.
    estimated: int = field(default=0, repr=False)
    #: Whether the last row goes if the study is extended.
    off_schedule: bool = field(default=False, repr=False)
    #: The iteration that names the estimator's memory file, if there is one.
    memory: int | None = field(default=None, repr=False)
    #: The iteration of its latest posterior means, if it has any.
    means_at: int | None = field(default=None, repr=False)
    #: Whether it has a survey file, and the calls that name it.
    surveyed: bool = field(default=False, repr=False)
    survey_at: int | None = field(default=None, repr=False)
    #: How many calls its log held at its last step. Fewer now means that some were lost.
    logged: int = field(default=0, repr=False)
    #: Whether it has a log to itself, since its values differ from those of other studies with the
    #: same problem, design and seed. Only a conversion from an older format sets this.
    own_log: bool = field(default=False, repr=False)
    #: The format in which it is stored.
    format: int = field(default=FORMAT, repr=False)

    #: The writers that have held it, in turn, and how often they have changed it.
    writers: tuple[str, ...] = field(default=(), repr=False, compare=False)
    revision: int = field(default=0, repr=False, compare=False)
    #: The iterations at which it once ended off its schedule. Their rows have gone since.
    dropped: tuple[int, ...] = field(default=(), repr=False, compare=False)

    @property
    def writer(self) -> str | None:
        """The id of the last writer that held it."""
        return self.writers[-1] if self.writers else None

    def setting(self, key: str) -> Any:
        """A setting's value, or None if it has none. `sampling_seed` is `seed` unless it is set."""
        if key == "sampling_seed" and self.kind == "study":
            return self.settings.get(key, self.settings["seed"])
        return self.settings.get(key)

    @property
    def kind(self) -> str:
        """Whether it is a "search", or a "study" of a fixed design."""
        return "search" if self.settings["design"] in ("search", "diagnose") else "study"

    @cached_property
    def log(self) -> str:
        """The id of the log that holds its observations."""
        return self.id if self.own_log else log_id(self.settings)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Those of its problem, its estimate and its result, each once."""
        found: list[Notice | str] = [*self.problem_warnings]
        if self.estimate:
            found += self.estimate.notices or self.estimate.warnings
        if self.result:
            found += self.result.notices
        return tuple(dict.fromkeys(map(Notice.of, found)))

    def changed(self, **changes: Any) -> "StudyRecord":
        """A copy with another state. It is several times quicker than `dataclasses.replace`."""
        copy = object.__new__(StudyRecord)
        vars(copy).update(vars(self), **changes)
        if "own_log" in changes or "settings" in changes:
            vars(copy).pop("log", None)
        return copy


def swept_settings(records: Iterable[StudyRecord]) -> list[str]:
    """The keys that take more than one value among the studies that have them."""
    # Studies with the same keys are compared a key at a time, which is far quicker.
    by_keys: dict[tuple[str, ...], list[Iterable[Any]]] = {}
    for record in (records := list(records)):
        by_keys.setdefault(tuple(record.settings), []).append(record.settings.values())
    first: dict[str, Any] = {}
    swept = set()
    for keys, rows in by_keys.items():
        for key, values in zip(keys, zip(*rows, strict=True), strict=True):
            one = first.setdefault(key, values[0])
            if values.count(one) < len(values) or {*map(type, values)} != {type(one)}:
                swept.add(key)
    if "sampling_seed" in first and len({r.setting("sampling_seed") for r in records}) > 1:
        swept.add("sampling_seed")
    return [key for key in first if key in swept]


def in_sweep_order(records: Sequence[StudyRecord]) -> list[StudyRecord]:
    """Sort by experiment and the swept settings, with numbers as numbers and the seed last."""
    keys = sorted(swept_settings(records), key=lambda key: key in ("seed", "sampling_seed"))

    def rank(value: Any) -> tuple[float, str]:
        return (value, "") if isinstance(value, _NUMBERS) else (math.inf, str(value))

    return sorted(
        records, key=lambda r: (r.experiments, [rank(r.setting(key)) for key in keys], r.id)
    )
