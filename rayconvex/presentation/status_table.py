"""What `rayconvex status` prints: every study's state, as a table or as data."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from rayconvex.phrases import counted
from rayconvex.presentation import caveats
from rayconvex.presentation.badges import tally, tally_text
from rayconvex.presentation.columns import aligned
from rayconvex.presentation.groups import values_of
from rayconvex.presentation.next_step import after_studies
from rayconvex.presentation.overview import how_far
from rayconvex.presentation.plaintext import short, wrapped
from rayconvex.presentation.progress import status_counts
from rayconvex.presentation.strict_json import strict
from rayconvex.presentation.summary import failure_lines, warning_lines
from rayconvex.store.label_keys import label_keys
from rayconvex.store.record import STATUSES, StudyRecord


def status_table(records: Sequence[StudyRecord], most: int | None) -> str:
    """List up to `most` studies of each status."""
    if not records:
        return "No studies yet."
    keys = [*dict.fromkeys(["problem", *_telling_keys(records)])]
    shown = [r for s in STATUSES for r in [r for r in records if r.status == s][:most]]
    rows = [
        [
            *(record.id[:8], record.status, how_far(record)),
            tally_text(tally([record]), scoped=True) if record.result else "",
            record.result.assumes if record.result else "",
            *map(short, values_of(record, keys)),
        ]
        for record in shown
    ]
    lines = aligned([["study", "status", "progress", "verdict", "assumes", *keys], *rows])
    if len(shown) < len(records):
        lines.append(f"... and {len(records) - len(shown):,} more, which --all lists.")
    counts = status_counts(Counter(record.status for record in records))
    blocks = [
        [*lines, f"{how_many(records)}: {counts}."],
        [*wrapped(caveats.earlier_rule(records)), *warning_lines(records)],
        failure_lines(records, most),
        wrapped(after_studies(records)),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def how_many(records: Sequence[StudyRecord]) -> str:
    """Such as "2 studies and 1 search"."""
    kinds = Counter(
        "diagnosis" if record.settings["design"] == "diagnose" else record.kind
        for record in records
    )
    plurals = {"study": "studies", "search": "searches", "diagnosis": "diagnoses"}
    return " and ".join(counted(kinds[k], k, many) for k, many in plurals.items() if kinds[k])


def as_data(record: StudyRecord) -> dict[str, Any]:
    answer = record.result
    kept = ("status", "error", "iteration", "iterations", "experiments", "settings")
    data = {
        "study": record.id,
        "kind": record.kind,
        "verdict": answer and answer.label,
        "assumes": answer and answer.assumes,
        **{key: getattr(record, key) for key in kept},
        "warnings": caveats.warnings_of(record),
        "notes": caveats.earlier_rule([record]),
        "witness": answer.witness.text if answer and answer.witness else None,
    }
    if record.kind == "search":
        found = vars(answer) if answer else {}
        data |= {"calls": record.iteration, "budget": record.iterations}
        data |= strict({key: found.get(key) for key in ("bound", "share", "around")})
        data["region"] = found.get("basin")
    return data


def _telling_keys(records: Sequence[StudyRecord]) -> list[str]:
    """The keys that tell studies apart, and those that tell searches apart."""
    kinds = [[r for r in records if r.kind == kind] for kind in ("study", "search")]
    keys = [key for members in kinds if members for key in label_keys(members)]
    if all(kinds):
        keys = [key for key in label_keys(records) if key.startswith("problem")] + keys
        keys.append("design")
    return sorted(dict.fromkeys(keys), key=lambda key: key == "seed")
