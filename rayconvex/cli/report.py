"""`rayconvex report`: write one HTML page from a results folder."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rayconvex.errors import InputError

EXAMPLES = """\
examples:
  rayconvex report results/demo                  writes results/demo/report.html
  rayconvex report results/demo --figures pdf    also each figure, in results/demo/figures
  rayconvex report results/demo --study 3fa9     one study, in results/demo/report-3fa9.html\
"""


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_args(arguments)
    ending = f"-{options.study}" if options.study else ""
    page = Path(options.output or Path(options.folder) / f"report{ending}.html").expanduser()
    if options.output and (page.suffix.lower() not in (".html", ".htm") or page.is_dir()):
        raise InputError(f"--output is {page}. Give a file name that ends in .html.")

    from rayconvex.presentation.page.page import make_report

    report = make_report(options.folder, options.figures, options.study)
    for fault in report.faults:
        print(f"warning: {fault}", file=sys.stderr)
    figures = {page.parent / "figures" / name: data for name, data in report.figures.items()}
    for path, content in {page: report.html.encode(), **figures}.items():
        _write(path, content)
        print(path)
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
    add("folder", metavar="FOLDER", help="the output of `rayconvex run` or `rayconvex check`")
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


def _write(path: Path, content: bytes) -> None:
    """Replace `path` only once its successor is complete."""
    partial = path.with_name(f".{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose another place with --output."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
