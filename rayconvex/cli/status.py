"""`rayconvex status`: list the studies in a results folder, during a run or after it."""

import argparse
import json
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rayconvex.store.record import StudyRecord

EXAMPLES = """\
examples:
  rayconvex status results/demo
  rayconvex status results/demo --json\
"""
_MOST_OF_A_STATUS = 20


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_args(arguments)

    from rayconvex.presentation.columns import print_unwrapped
    from rayconvex.presentation.progress import warn
    from rayconvex.store.reader import Results
    from rayconvex.store.record import in_sweep_order

    results = Results(options.folder, warn)
    records = in_sweep_order(results.studies())
    results.warn_of_foreign_files()
    results.warn_of_damaged_estimates(records)
    if options.json:
        print(json.dumps([_as_data(record) for record in records], indent=1))
    else:
        most = len(records) if options.all else _MOST_OF_A_STATUS
        print_unwrapped("\n".join(_listing(records, most)))
    return 0


def _listing(records: Sequence["StudyRecord"], most: int) -> list[str]:
    from rayconvex.plurals import counted
    from rayconvex.presentation.columns import aligned
    from rayconvex.presentation.plaintext import printable, short, value_text
    from rayconvex.presentation.progress import status_counts
    from rayconvex.store.labels import label_keys
    from rayconvex.store.record import STATUSES

    if not records:
        return ["No studies yet."]
    keys = [*dict.fromkeys(["problem", *label_keys(records)])]
    shown = [r for s in STATUSES for r in [r for r in records if r.status == s][:most]]
    rows = [
        [
            *(record.id[:8], record.status, f"{record.iteration:,} of {record.iterations:,}"),
            record.verdict.label if record.verdict else "",
            *(short(value_text(record.settings.get(key))) for key in keys),
        ]
        for record in shown
    ]
    lines = aligned([["study", "status", "iteration", "verdict", *keys], *rows])
    if len(shown) < len(records):
        lines.append(f"... and {len(records) - len(shown):,} more, which --all lists.")
    lines += [printable(f"{r.id[:8]} failed: {r.error}") for r in shown if r.status == "failed"]
    counts = Counter(record.status for record in records)
    return [*lines, f"{counted(len(records), 'study', 'studies')}: {status_counts(counts)}."]


def _as_data(record: "StudyRecord") -> dict[str, Any]:
    shown = ("status", "error", "iteration", "iterations", "experiments", "settings", "warnings")
    return {
        "study": record.id,
        "verdict": record.verdict and record.verdict.label,
        **{key: getattr(record, key) for key in shown},
    }


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rayconvex status",
        description="List the finished, running, failed and waiting studies in a results folder.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("folder", metavar="FOLDER", nargs="?", default="results", help="(default: results)")
    add("--all", action="store_true", help=f"not only {_MOST_OF_A_STATUS} studies of each status")
    add("--json", action="store_true", help="print a JSON list of all the studies")
    return parser
