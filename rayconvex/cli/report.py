"""`rayconvex report`: write one HTML page from a results folder."""

import argparse
from collections.abc import Sequence

EXAMPLES = """\
examples:
  rayconvex report results/demo                  writes results/demo/report.html
  rayconvex report results/demo --figures pdf    also each figure, in results/demo/figures
  rayconvex report results/demo --study 3fa9     one study, in results/demo/report-3fa9.html\
"""


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_args(arguments)

    from rayconvex.api.report import write_report
    from rayconvex.presentation.columns import print_unwrapped

    written = write_report(options.folder, options.output, options.figures, options.study)
    print_unwrapped("\n".join(map(str, written)))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rayconvex report",
        description="Write one HTML page that opens offline, from the results stored so far.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="a results folder: a path or a URL")
    add("-o", "--output", metavar="FILE", help="the page to write (default: FOLDER/report.html)")
    add(
        "--figures",
        action="append",
        default=[],
        choices=["png", "pdf"],
        help="also write each figure, in a folder `figures` beside the page; repeat for both",
    )
    add("--study", metavar="ID", help="report on one study, given by the start of its id")
    return parser
