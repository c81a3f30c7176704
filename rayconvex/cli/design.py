"""`rayconvex design`: write points for a simulator outside Python to evaluate."""

import argparse
import csv
import sys
from collections.abc import Sequence
from pathlib import Path

from rayconvex.cli.plain import make_parser, show
from rayconvex.errors import InputError

DESCRIPTION = """\
Write points to evaluate, as a CSV file with a row for each point and an empty column for each
replication. With the results filled in, the file goes straight into `rayconvex check`."""

EXAMPLES = """\
examples:
  rayconvex design --bounds 0:1,0:10 -o points.csv
  rayconvex design --bounds 0:99,0:99 --names s,S --integer --constraint 's < S' -o stock.csv
  rayconvex design --bounds -1:1,-1:1 --design grid --levels 4 --replications 30 -o grid.csv"""

#: The one flag that sets each design's size.
_SIZE_FLAGS = {"midpoints": "segments", "lines": "segments", "grid": "levels", "uniform": "size"}


def parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "design", "--bounds LOW:HIGH,... [-o FILE] [OPTIONS]", DESCRIPTION, EXAMPLES
    )
    add = parser.add_argument
    add("--bounds", required=True, metavar="LOW:HIGH,...", help="the range of each input")
    add("--names", metavar="A,B", help="the inputs' names (default: x1,x2,...)")
    add("--integer", nargs="?", const="", metavar="A,B", help="all inputs, or these, are integers")
    add(
        "--constraint",
        action="append",
        metavar="TEXT",
        help="a linear inequality or equality in the names; may be given several times",
    )
    add("--log-scale", metavar="A,B", help="place these inputs on a log scale")
    add("--design", choices=_SIZE_FLAGS, default="midpoints", help="default: midpoints")
    add("--segments", type=int, metavar="N", help="of 3 points each (default: inputs + 1)")
    add("--levels", type=int, metavar="N", help="on each axis of a grid (default: 5)")
    add(
        "--size", type=int, metavar="N", help="points of a uniform design (default: 10(inputs + 1))"
    )
    add("--replications", type=int, metavar="N", help="empty columns for results; 0 for none")
    add("--seed", type=int, default=0, help="default: 0")
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    add("--force", action="store_true", help="replace the file if it exists")
    return parser


def main(arguments: Sequence[str]) -> int:
    flags = parser().parse_args(_with_values_attached(arguments))

    from rayconvex.api.design import design
    from rayconvex.ingest import limits
    from rayconvex.ingest.template import coordinate_names, save_template, write_template
    from rayconvex.question import Question
    from rayconvex.validation import whole_number

    bounds = _bounds(flags.bounds)
    limits.check_input_count(len(bounds))
    names = coordinate_names(None if flags.names is None else _split(flags.names), len(bounds))
    own = _SIZE_FLAGS[flags.design]
    for other in _SIZE_FLAGS.values():
        if other != own and getattr(flags, other) is not None:
            raise InputError(f"--{other} does not apply to the {flags.design} design. Use --{own}.")
    log_scale = _split(flags.log_scale or "")
    points = design(
        bounds,
        flags.design,
        seed=whole_number(flags.seed, "--seed", 0),
        integer=_integer_flags(flags.integer, names),
        names=names,
        constraints=flags.constraint,
        log_scale=log_scale,
        **{own: getattr(flags, own)},
    )
    limits.check_point_count(len(points), int((points != points[0]).any(axis=0).sum()))
    columns = len(points) + 10 if len(points) <= limits.MAX_CORRELATED_POINTS else 30
    if flags.replications is not None:
        columns = whole_number(flags.replications, "--replications", 0)
    limits.check_table_size(len(points), len(names) + columns, "This design")
    tested = len(Question.checked(names=names, log_scale=log_scale).cone(points).tested)
    if flags.output is None:
        write_template(sys.stdout, points, names, columns)
    else:
        save_template(flags.output.expanduser(), points, names, columns, flags.force)
    advice = _advice(flags.output, names, log_scale, len(points), tested, columns)
    show(advice, sys.stderr if flags.output is None else sys.stdout)
    return 0


def _with_values_attached(arguments: Sequence[str]) -> list[str]:
    """The arguments with `--bounds -1:1` as one word, since argparse would take -1:1 for a flag."""
    joined: list[str] = []
    for word in arguments:
        if joined and joined[-1] in ("--bounds", "--constraint"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _split(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader(text.splitlines(), skipinitialspace=True), [])]


def _bounds(text: str) -> list[tuple[float, float]]:
    bounds = []
    for pair in text.split(","):
        try:
            low, high = map(float, pair.split(":"))
        except ValueError:
            raise InputError(
                f"{pair!r} in --bounds is not LOW:HIGH. Write them as in --bounds 0:1,-2.5:10."
            ) from None
        bounds.append((low, high))
    return bounds


def _integer_flags(chosen: str | None, names: list[str]) -> list[bool]:
    if not chosen:
        return [chosen is not None] * len(names)
    for name in _split(chosen):
        if name not in names:
            raise InputError(f"--integer names {name!r}. Use some of: {', '.join(names)}.")
    return [name in _split(chosen) for name in names]


def _advice(
    path: Path | None, names: list[str], log_scale: list[str], size: int, tested: int, columns: int
) -> str:
    """What was written, how to fill it in, and the command that checks it."""
    from rayconvex.ingest.limits import MAX_CORRELATED_POINTS
    from rayconvex.ingest.roles.asking import command, flag
    from rayconvex.ingest.template import coordinate_names
    from rayconvex.phrases import counted

    needed = "at least 2, and more for a sharper answer."
    if size <= MAX_CORRELATED_POINTS:
        needed = (
            f"at least {size + 1:,} for the correlated noise model, which makes the most of common "
            "random numbers. With 2 or more, `check` can use a simpler model."
        )
    fill = "Fill in the columns" if columns else "Add columns"
    words = [command(str(path or "FILE"))]
    if names != coordinate_names(None, len(names)):
        words.append(flag("inputs", names))
    if log_scale:
        words.append(flag("log-scale", log_scale))
    return "\n".join(
        [
            f"Wrote {size:,} points{f' to {path}' if path else ''}. "
            f"Tested: {counted(tested, 'point')} lying between others.",
            f"Replications needed: {needed}",
            f"{fill} rep1, rep2, ... with one replication each, using the same random numbers all "
            "down a column. Keep every digit of the points. Then run:",
            f"  {' '.join(words)}",
        ]
    )
