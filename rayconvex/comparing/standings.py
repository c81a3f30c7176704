"""Sort stored studies into sets that repeat one estimate, and give each set its standing."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from rayconvex.comparing.reference import Reference
from rayconvex.comparing.scores import Score, ranked, score
from rayconvex.comparing.stored_posterior import posterior_id
from rayconvex.store.record import StudyRecord, in_sweep_order

#: Studies that differ only in `sampling_seed`.
Repeats = list[StudyRecord]


@dataclass(frozen=True)
class Standing:
    """How one estimator did at one setting."""

    #: One of the studies, without its `sampling_seed`.
    record: StudyRecord
    #: How many studies were scored.
    repeats: int
    reference: Reference
    score: Score


def comparable(record: StudyRecord) -> bool:
    """Whether it is a finished run with a probability. `check` stores tables under "data"."""
    finished = record.status == "finished" and record.estimate is not None
    return finished and "data" not in record.settings


def by_posterior(records: Iterable[StudyRecord]) -> dict[str, list[Repeats]]:
    """The sets of comparable studies, in the sweep's order, under the id of their posterior."""
    sets: dict[str, dict[str, dict[int, StudyRecord]]] = {}
    for record in in_sweep_order([record for record in records if comparable(record)]):
        rest = dict(record.settings)
        sampling_seed = rest.pop("sampling_seed", rest["seed"])
        estimators = sets.setdefault(posterior_id(record), {})
        repeats = estimators.setdefault(json.dumps(rest, sort_keys=True), {})
        repeats[sampling_seed] = replace(record, settings=rest)
    return {
        posterior: [list(repeats.values()) for repeats in estimators.values()]
        for posterior, estimators in sets.items()
    }


def standings(
    posteriors: Mapping[str, list[Repeats]], references: Mapping[str, Reference]
) -> list[Standing]:
    """A standing for each set whose posterior has a reference, with the best of each first."""
    found = []
    for posterior, sets in posteriors.items():
        if reference := references.get(posterior):
            estimates = [[r.estimate for r in repeats if r.estimate] for repeats in sets]
            scores = ranked([score(each, reference) for each in estimates])
            rivals = [
                Standing(repeats[0], len(repeats), reference, its_score)
                for repeats, its_score in zip(sets, scores, strict=True)
            ]
            found += sorted(rivals, key=lambda each: each.score.rank or len(sets) + 1)
    return found
