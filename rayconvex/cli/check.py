"""`rayconvex check`: answer for a file of results."""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import fields

from rayconvex.cli.plain import make_parser, show
from rayconvex.errors import InputError

DESCRIPTION = """\
Is the mean response in a file of results convex in the inputs? Or has it another --shape?

The file is CSV, TSV, JSON, Excel or Parquet, with a row for each observation, a column for each
replication, or each point's mean and deviation. The exports of NetLogo, Mesa, SimOpt, OMNeT++,
Google Benchmark and hyperfine are recognised. Obvious columns need no flags. Scattered points
need no replicates."""

SHAPE_HELP = (
    "convex (default), concave, quasiconvex, quasiconcave, increasing, decreasing, submodular, "
    "supermodular, lnatural_convex or lnatural_concave"
)

EXAMPLES = """\
examples:
  rayconvex check runs.csv
  rayconvex check runs.csv --inputs s,S --response cost --replicate rep --json
  rayconvex check wide.xlsx --inputs dose --response 'mouse*' --concave --by diet
  rayconvex check 'logs/*.jsonl' --where model=small --step epoch --reduce min
  rayconvex check firms.csv --inputs labour,capital --response output --shape concave
  rayconvex check means.csv --mean time --sd spread --count 10

Exit status: 0 for an answer of any kind, 2 for input that is refused."""


def parser() -> argparse.ArgumentParser:
    parser = make_parser("check", "FILE [FILE ...] [OPTIONS]", DESCRIPTION, EXAMPLES)
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="files, or a pattern, to read as one table"
    )
    add = parser.add_argument_group("columns").add_argument
    add("--inputs", metavar="A,B", help="the coordinates of a point")
    add("--response", metavar="Y", help="the result; several, or 'rep*', for wide form")
    add("--replicate", metavar="ID", help="the replication id; '' for none")
    add("--by", metavar="A,B", help="answer separately for each group")
    add("--where", metavar="COLUMN=VALUE", action="append", help="use only these rows; repeatable")
    add = parser.add_argument_group("runs with a row for each step").add_argument
    add("--run", metavar="ID", help="the column that tells the runs apart")
    add("--step", metavar="T", help="the column that counts a run's steps; '' for none")
    add("--reduce", metavar="HOW", help="a run's value: last (default), mean, max, min or sum")
    add = parser.add_argument_group("summaries").add_argument
    add("--mean", metavar="COLUMN", help="each point's mean")
    add("--sd", metavar="COLUMN", help="the standard deviation of its values")
    add("--se", metavar="COLUMN", help="or the standard error of its mean")
    add("--count", metavar="N", help="how many values it has: a column or a number")
    add = parser.add_argument_group("question").add_argument
    add("--shape", default="convex", metavar="NAME", help=SHAPE_HELP)
    add("--concave", dest="shape", action="store_const", const="concave", help="--shape concave")
    add("--along", metavar="A,B", help="let only these inputs differ within a comparison")
    add("--log-scale", metavar="A,B", help="compare these inputs on a log scale")
    add(
        "--noise",
        default="auto",
        metavar="MODEL",
        help="correlated, pooled, independent or residual (default: what the data support)",
    )
    add("--noise-sd", metavar="SD", help="the noise's known deviation: a number or a column")
    add("--alpha", type=float, default=0.05, help="chance of a wrong verdict (default: 0.05)")
    add(
        "--indifference",
        type=float,
        default=0.0,
        metavar="AMOUNT",
        help="accept a function this close to one with the shape, in the response's units",
    )
    add(
        "--assume",
        default="auto",
        metavar="NOISE",
        help="normal or skewed (default: normal, unless the data speak against it)",
    )
    add(
        "--response-range",
        metavar="LOW:HIGH",
        help="where every value is certain to lie; the verdict then holds for any noise",
    )
    add = parser.add_argument_group("estimation").add_argument
    add("--estimator", default="auto", metavar="NAME", help="as in `run` (default: auto)")
    add("--samples", type=int, default=10_000, metavar="M", help="samples (default: 10000)")
    add("--seed", type=int, default=0, help="seed of the samples (default: 0)")
    add = parser.add_argument_group("reading").add_argument
    add("--sheet", help="the sheet of a workbook")
    add("--decimal", metavar="MARK", help="'.' or ',' if the numbers leave it open")
    add("--encoding", help="the code page of a file that is not Unicode, such as cp1251")
    add("--points-in-header", action="store_true", help="each column's name is an input's value")
    add("--kilo", type=int, metavar="K", help="1000 or 1024, for a column that mixes kB and MB")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--details", action="store_true", help="each group's whole answer, not one line")
    add("--output", metavar="FOLDER", help="store the values and the answer, for `report`")
    return parser


def main(arguments: Sequence[str]) -> int:
    flags = parser().parse_intermixed_args(_with_range_attached(arguments))

    from rayconvex.api.check_settings import CheckSettings
    from rayconvex.api.examination import examine
    from rayconvex.ingest.roles.asking import UnclearColumns
    from rayconvex.ingest.roles.choices import ColumnChoices
    from rayconvex.presentation.columns import print_unwrapped

    given = {**vars(flags), "response_range": _range(flags.response_range)}
    asked = CheckSettings.checked().arguments()
    settings = CheckSettings.checked(**{name: given[name] for name in asked if name in given})
    columns = [field.name for field in fields(ColumnChoices)]
    choices = ColumnChoices(**{name: given[name] for name in columns if name in given})
    reading = {name: given[name] for name in ("sheet", "decimal", "encoding")}
    brief = not (flags.json or flags.details)
    try:
        found = examine(
            flags.files, choices, settings, flags.output, verdicts_suffice=brief, **reading
        )
    except UnclearColumns as error:
        raise error.with_options(
            {name: given[name] or None for name in ("json", "details")}
        ) from None

    as_table = brief and found.grouped
    for warning in found.brief_warnings() if as_table else found.every_warning():
        show(f"warning: {warning}", sys.stderr)
    if flags.json:
        print(json.dumps(found.to_dict(), indent=2, allow_nan=False))
    elif as_table:
        show(f"{found.question()}\n", sys.stdout)
        print_unwrapped("\n".join(found.table()))
        show("\n".join(["", *found.closing()]), sys.stdout)
    else:
        show("\n".join(found.details()), sys.stdout)
    if flags.output is not None:
        show(f"Stored in {flags.output}.", sys.stderr)
    return 0


def _with_range_attached(arguments: Sequence[str]) -> list[str]:
    """argparse would take -5:5 for a flag."""
    words = list(arguments)
    while "--response-range" in words[:-1]:
        place = words.index("--response-range")
        words[place : place + 2] = ["=".join(words[place : place + 2])]
    return words


def _range(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.replace("−", "-").split(":"))
    except ValueError:
        raise InputError(
            f"--response-range is {text[:80]!r}. Give LOW:HIGH, as in 0:1 or -5:5."
        ) from None
    return low, high
