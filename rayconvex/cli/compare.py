"""`rayconvex compare`: rank a sweep's estimators against reference probabilities."""

import argparse
import json
from collections.abc import Sequence

from rayconvex.cli.plain import add_folder, make_parser

EXAMPLES = """\
examples:
  rayconvex run -m problem=concave problem.dim=1,5,30 estimator=vanilla,conditional,tilted \\
      'sampling_seed=range(20)' output=results/grid
  rayconvex compare results/grid
  rayconvex report results/grid                  draws the comparison against dimension\
"""


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_args(arguments)

    from rayconvex import system
    from rayconvex.api.compare import as_frame, rank_estimators
    from rayconvex.presentation.columns import aligned, print_unwrapped
    from rayconvex.presentation.plaintext import wrapped
    from rayconvex.presentation.standings import how_to_read, standings_table
    from rayconvex.presentation.strict_json import strict

    found = rank_estimators(options.folder, options.reference_samples)
    if options.json:
        print(json.dumps(strict(as_frame(found).to_dict("records")), indent=1))
        return 0
    lines = [*aligned(standings_table(found)), "", *wrapped([" ".join(how_to_read(found))])]
    lines.append(f"For figures: rayconvex report {system.quote(options.folder)}")
    print_unwrapped("\n".join(lines))
    return 0


def _parser() -> argparse.ArgumentParser:
    description = (
        "Measure each estimator of a sweep against a reference probability, and rank them.\n"
        "The references are stored in the folder. Nothing is simulated."
    )
    usage = "[FOLDER] [--reference-samples N] [--json]"
    parser = make_parser("compare", usage, description, EXAMPLES)
    add_folder(parser)
    add = parser.add_argument
    add(
        "--reference-samples",
        metavar="N",
        type=int,
        help="the size of each reference (default: 100 times `samples`, and at least 20,000)",
    )
    add("--json", action="store_true", help="print a JSON list with the columns of rc.compare")
    return parser
