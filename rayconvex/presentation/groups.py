"""Sort studies into experiments, and into settings that differ only by seed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from rayconvex.estimators import ESTIMATORS
from rayconvex.presentation.plaintext import short, value_text
from rayconvex.store.label_keys import label_keys
from rayconvex.store.record import StudyRecord
from rayconvex.wording.questions import on_log_scale, subject

Values = tuple[str, ...]
Item = TypeVar("Item")

#: Studies that differ only in these repeat one setting.
SEED_KEYS = ("seed", "sampling_seed")
# The paper's order, and not the alphabet's.
_ESTIMATOR_PLACES = {name: place for place, name in enumerate(ESTIMATORS)}


@dataclass(frozen=True)
class StoredSweep:
    """An experiment's studies or its searches, and the fewest keys that tell them apart.

    Seeds are never among the keys.
    """

    name: str
    records: list[StudyRecord]
    keys: list[str]

    @property
    def searches(self) -> bool:
        return self.records[0].kind == "search"

    @property
    def seed_keys(self) -> list[str]:
        """The seeds that tell its studies apart, beyond `keys`."""
        found = ["seed"] if len(grouped(self.records, ["seed"])) > 1 else []
        if len(grouped(self.records, SEED_KEYS)) > len(grouped(self.records, ["seed"])):
            found.append("sampling_seed")
        return found

    @property
    def shape(self) -> str:
        return shape_of(self.records)


def shape_of(records: Iterable[StudyRecord]) -> str:
    """What is asked, to complete "the probability that it is ..."."""
    questions = {record.result.question for record in records if record.result}
    shapes = {subject(question) + on_log_scale(question) for question in questions}
    return shapes.pop() if len(shapes) == 1 else "of the shape asked about"


def sweeps(records: Sequence[StudyRecord]) -> list[StoredSweep]:
    """Split the records by experiment and kind. One may belong to several experiments."""
    members: dict[tuple[str, str], list[StudyRecord]] = {}
    for record in sorted(records, key=lambda record: record.id):
        for name in record.experiments or ("",):
            members.setdefault((name, record.kind), []).append(record)
    found = []
    for (name, _), studies in sorted(members.items()):
        keys = [key for key in label_keys(studies) if key not in (*SEED_KEYS, "experiment")]
        found.append(StoredSweep(name, _in_order(studies, [*keys, *SEED_KEYS]), keys))
    return found


#: Until the summary and the overview use the new name.


def headings(parts: Sequence[StoredSweep]) -> list[str]:
    """What to call each part. A lone one that belongs to no experiment needs no name."""
    mixed = len({part.searches for part in parts}) > 1
    named = any(part.name for part in parts)
    found = []
    for part in parts:
        kind = "searches" if part.searches else "studies of a design" if mixed else "studies"
        if part.name:
            found.append(f"{part.name}: {kind}" if mixed else part.name)
        else:
            found.append(f"Other {kind}" if named else kind.capitalize() if mixed else "")
    return found


def grouped(records: Iterable[StudyRecord], keys: Sequence[str]) -> dict[Values, list[StudyRecord]]:
    """Group by the values of `keys`, with numbers in their order."""
    groups: dict[Values, list[StudyRecord]] = {}
    for record in _in_order(records, keys):
        groups.setdefault(values_of(record, keys), []).append(record)
    return groups


def values_of(record: StudyRecord, keys: Sequence[str]) -> Values:
    """The record's settings for these keys, as text."""
    return tuple(value_text(record.setting(key)) for key in keys)


def label(keys: Sequence[str], values: Values) -> str:
    """Such as "problem.dim = 3, vanilla"."""
    return ", ".join(
        short(value) if key == "estimator" else f"{short(key)} = {short(value)}"
        for key, value in zip(keys, values, strict=True)
    )


def spread_out(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / max(most - 1, 1))] for step in range(most)]


def _in_order(records: Iterable[StudyRecord], keys: Sequence[str]) -> list[StudyRecord]:
    return sorted(records, key=lambda r: [_rank(r.setting(key)) for key in keys])


def _rank(value: object) -> tuple[int, float, str]:
    """A sorting key: numbers by size, then text, with estimators in the paper's order."""
    if isinstance(value, int | float):
        return 0, value, ""
    return 1, _ESTIMATOR_PLACES.get(str(value), -1), str(value)
