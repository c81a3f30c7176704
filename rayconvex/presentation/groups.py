"""Sort studies into experiments, and into settings that differ only by seed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from rayconvex.estimators import ESTIMATORS
from rayconvex.presentation.plaintext import short, value_text
from rayconvex.store.labels import label_keys
from rayconvex.store.record import StudyRecord, in_sweep_order

Values = tuple[str, ...]


@dataclass(frozen=True)
class Sweep:
    """One experiment's studies, and the fewest keys beside the seed that tell them apart."""

    name: str
    records: list[StudyRecord]
    keys: list[str]

    @property
    def shape(self) -> str:
        """What is asked, to complete "the probability that it is ..."."""
        shapes = {record.verdict.shape for record in self.records if record.verdict}
        return shapes.pop() if len(shapes) == 1 else "of the shape asked about"


def sweeps(records: Sequence[StudyRecord]) -> list[Sweep]:
    members: dict[str, list[StudyRecord]] = {}
    for record in records:
        for name in record.experiments or ("",):
            members.setdefault(name, []).append(record)
    found = []
    for name, studies in sorted(members.items()):
        keys = [key for key in label_keys(studies) if key not in ("seed", "experiment")]
        ordered = sorted(
            in_sweep_order(studies),
            key=lambda r: [_rank(r.settings.get(key)) for key in (*keys, "seed")],
        )
        found.append(Sweep(name, ordered, keys))
    return found


def grouped(records: Iterable[StudyRecord], keys: Sequence[str]) -> dict[Values, list[StudyRecord]]:
    """Group by the values of `keys`, with numbers in their order."""
    groups: dict[Values, list[StudyRecord]] = {}
    for record in sorted(records, key=lambda r: [_rank(r.settings.get(key)) for key in keys]):
        groups.setdefault(values_of(record, keys), []).append(record)
    return groups


def values_of(record: StudyRecord, keys: Sequence[str]) -> Values:
    return tuple(value_text(record.settings.get(key)) for key in keys)


def label(keys: Sequence[str], values: Values) -> str:
    return ", ".join(
        short(value) if key == "estimator" else f"{short(key)} = {short(value)}"
        for key, value in zip(keys, values, strict=True)
    )


def spread_out(items: Sequence[Any], most: int) -> list[Any]:
    """At most `most` of the items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / max(most - 1, 1))] for step in range(most)]


def _rank(value: object) -> tuple[int, float, str]:
    if isinstance(value, int | float):
        return 0, value, ""
    order = list(ESTIMATORS)  # The paper's, and not the alphabet's.
    return 1, order.index(value) if value in order else -1, str(value)
