"""The settings by which to tell studies apart."""

import json
from collections.abc import Sequence

from rayconvex.store.record import StudyRecord, swept_settings

# Hashes and derived values say least to a reader, so they are used only if nothing else will do.
_LAST = ("dim", "design.segments", "initial", "design.tolerance", "data", "seed")


def label_keys(records: Sequence[StudyRecord]) -> list[str]:
    """The swept keys, less those that merely follow from earlier ones."""

    def kinds(keys: list[str]) -> int:
        return len({tuple(json.dumps(r.settings.get(key)) for key in keys) for r in records})

    swept = swept_settings(records)
    last = [key for key in _LAST if key in swept]
    candidates = sorted(
        (key for key in swept if key not in last),
        key=lambda key: (key != "problem", not key.startswith("problem.")),
    )
    chosen: list[str] = []
    seed = ["seed"] * ("seed" in swept)
    for key in [*candidates, *(key for key in last if key != "seed")]:
        if kinds([*chosen, key]) > kinds(chosen):
            chosen.append(key)
    return chosen + seed
