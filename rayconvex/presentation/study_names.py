"""Name some of a sweep's studies by the settings that set them apart."""

from collections.abc import Sequence

from rayconvex.presentation.plaintext import short, value_text
from rayconvex.store.label_keys import label_keys
from rayconvex.store.record import StudyRecord


class StudyNames:
    """Names studies among `records`, as their settings would be typed."""

    def __init__(self, records: Sequence[StudyRecord]) -> None:
        self._records, self._keys = records, label_keys(records)

    def one(self, record: StudyRecord) -> str:
        """Such as "problem=concave seed=3"."""
        return self._typed(record, self._keys) or f"problem={record.settings['problem']}"

    def several(self, studies: Sequence[StudyRecord]) -> str:
        """The settings that they share, if no other study has those. Otherwise the first one's."""
        first = studies[0]
        if len(studies) == len(self._records) > 1:
            return f"all {len(studies):,} studies"
        shared = [key for key in self._keys if all(_agree(r, first, [key]) for r in studies)]
        if sum(_agree(record, first, shared) for record in self._records) == len(studies):
            return self._typed(first, shared) or self.one(first)
        if len(studies) == 1:
            return self.one(first)
        return f"{self.one(first)} and {len(studies) - 1:,} more"

    def _typed(self, record: StudyRecord, keys: Sequence[str]) -> str:
        given = [key for key in keys if record.settings.get(key) is not None]
        return " ".join(f"{short(key)}={short(value_text(record.settings[key]))}" for key in given)


def _agree(one: StudyRecord, other: StudyRecord, keys: Sequence[str]) -> bool:
    return all(one.settings.get(key) == other.settings.get(key) for key in keys)
