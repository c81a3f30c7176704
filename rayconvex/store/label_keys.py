"""The settings by which to tell studies apart."""

import json
from collections.abc import Sequence

from rayconvex.store.record import StudyRecord, swept_settings

# Hashes and derived values say least to a reader, so they are used only if nothing else will do.
_LAST = ("dim", "design.segments", "initial", "design.tolerance", "data")
# These always tell studies apart, and come last.
_SEEDS = ("seed", "sampling_seed")


def label_keys(records: Sequence[StudyRecord]) -> list[str]:
    """The swept keys, less those that merely follow from earlier ones."""

    def kinds(keys: list[str]) -> int:
        return len({tuple(json.dumps(r.settings.get(key)) for key in keys) for r in records})

    swept = swept_settings(records)
    last = [key for key in _LAST if key in swept]
    candidates = sorted(
        (key for key in swept if key not in (*last, *_SEEDS)),
        key=lambda key: (key != "problem", not key.startswith("problem.")),
    )
    chosen: list[str] = []
    seeds = [key for key in _SEEDS if key in swept]
    for key in [*candidates, *last]:
        if kinds([*chosen, key]) > kinds(chosen):
            chosen.append(key)
    return chosen + seeds
