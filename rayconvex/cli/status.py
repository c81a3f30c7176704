"""`rayconvex status`: list the studies in a results folder, during a run or after it."""

import argparse
import json
from collections.abc import Sequence

from rayconvex.cli.plain import add_folder, make_parser

EXAMPLES = """\
examples:
  rayconvex status results/demo
  rayconvex status results/demo --json
  rayconvex status s3://bucket/results\
"""
_MOST_OF_A_STATUS = 20


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_args(arguments)

    from rayconvex.presentation.columns import print_unwrapped
    from rayconvex.presentation.status_table import as_data, status_table
    from rayconvex.store.reader import Results
    from rayconvex.store.record import in_sweep_order
    from rayconvex.store.records import collector_paused

    results = Results(options.folder)
    with collector_paused():
        records = in_sweep_order(results.studies())
        results.warn_of_foreign_files()
        results.warn_of_damaged_estimates(records)
        if options.json:
            print(json.dumps([as_data(record) for record in records], indent=1))
        else:
            print_unwrapped(status_table(records, None if options.all else _MOST_OF_A_STATUS))
        return 0


def _parser() -> argparse.ArgumentParser:
    description = "List the finished, running, failed and waiting studies and searches."
    parser = make_parser("status", "[FOLDER] [--all] [--json]", description, EXAMPLES)
    add_folder(parser)
    add = parser.add_argument
    add("--all", action="store_true", help=f"not only {_MOST_OF_A_STATUS} studies of each status")
    add("--json", action="store_true", help="print a JSON list of all the studies")
    return parser
