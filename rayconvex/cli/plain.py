"""Plain text for a command: its help, and output that is wrapped only for a terminal."""

import argparse
import shutil
import textwrap
from typing import TextIO


def make_parser(
    command: str, usage: str, description: str, examples: str
) -> argparse.ArgumentParser:
    """A subcommand's parser, whose description and examples are printed as they are written."""
    return argparse.ArgumentParser(
        f"rayconvex {command}",
        usage=f"%(prog)s {usage}",
        description=description,
        epilog=examples,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # An abbreviation that works today could clash with a later flag.
    )


def add_folder(parser: argparse.ArgumentParser) -> None:
    """Add the results folder that a command reads."""
    parser.add_argument(
        "folder",
        metavar="FOLDER",
        nargs="?",
        default="results",
        help="a path or a URL (default: results)",
    )


def show(text: str, stream: TextIO) -> None:
    """Print text, wrapped to the width of `stream` if that is a terminal."""
    if stream.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = "\n".join(_wrapped(line, width) for line in text.split("\n"))
    print(text, file=stream)


def _wrapped(line: str, width: int) -> str:
    if line.lstrip().startswith("rayconvex "):  # A command must stay whole to be copied.
        return line
    return textwrap.fill(
        line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
