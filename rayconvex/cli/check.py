"""`rayconvex check`: answer for a file of results."""

import argparse
import json
import shlex
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rayconvex.cli.plain import make_parser, show
from rayconvex.errors import InputError

if TYPE_CHECKING:
    from rayconvex.api.check import Group

DESCRIPTION = """\
Is the mean response in a file of results convex in the inputs?

The file is CSV, TSV, Excel or Parquet, with a row for each observation (long form), or a row for
each point and a column for each replication (wide form). Obvious columns need no flags."""

EXAMPLES = """\
examples:
  rayconvex check runs.csv
  rayconvex check runs.csv --inputs s,S --response cost --replicate rep --json
  rayconvex check wide.xlsx --inputs dose --response 'mouse*' --concave --by diet

Exit status: 0 for an answer of any kind, 2 for input that is refused."""


def parser() -> argparse.ArgumentParser:
    parser = make_parser("check", "FILE [OPTIONS]", DESCRIPTION, EXAMPLES)
    parser.add_argument("file", metavar="FILE")
    add = parser.add_argument_group("columns").add_argument
    add("--inputs", metavar="A,B", help="the coordinates of a point")
    add("--response", metavar="Y", help="the result; several, or 'rep*', for wide form")
    add("--replicate", metavar="ID", help="the replication id; '' for none")
    add("--by", metavar="A,B", help="answer separately for each group")
    add = parser.add_argument_group("question").add_argument
    add("--concave", action="store_true", help="ask about concavity")
    add(
        "--noise",
        default="auto",
        metavar="MODEL",
        help="correlated, pooled or independent (default: what the data support)",
    )
    add("--alpha", type=float, default=0.05, help="chance of a wrong verdict (default: 0.05)")
    add(
        "--indifference",
        type=float,
        default=0.0,
        metavar="AMOUNT",
        help="accept a function this close to a convex one, in the response's units",
    )
    add = parser.add_argument_group("estimation").add_argument
    add("--estimator", default="auto", metavar="NAME", help="as in `run` (default: auto)")
    add("--samples", type=int, default=10_000, metavar="M", help="samples (default: 10000)")
    add("--seed", type=int, default=0, help="seed of the samples (default: 0)")
    add = parser.add_argument_group("reading").add_argument
    add("--sheet", help="the sheet of a workbook")
    add("--decimal", metavar="MARK", help="'.' or ',' if the numbers leave it open")
    add("--encoding", help="the code page of a file that is not Unicode, such as cp1251")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--output", metavar="FOLDER", help="store the estimate after each replication")
    return parser


def main(arguments: Sequence[str]) -> int:
    flags = parser().parse_args(arguments)

    from rayconvex.ingest.reading import read_table
    from rayconvex.ingest.roles import UnclearColumns, assign_roles

    # A file that is refused need not wait for the estimators to load.
    table = read_table(flags.file, flags.sheet, flags.decimal, flags.encoding)
    try:
        roles = assign_roles(table, flags.inputs, flags.response, flags.replicate, flags.by)
    except UnclearColumns as error:
        raise InputError(" ".join([str(error), *_other_flags(flags)])) from None

    from rayconvex.api.check import Question, answer_groups

    question = Question(
        noise=flags.noise,
        shape="concave" if flags.concave else "convex",
        alpha=flags.alpha,
        indifference=flags.indifference,
        estimator=flags.estimator,
        samples=flags.samples,
        seed=flags.seed,
    )
    groups = answer_groups(table, roles, question, flags.output)
    warnings = _warnings(groups, table.warnings)
    for warning in warnings:
        show(f"warning: {warning}", sys.stderr)
    if flags.json:
        print(json.dumps(_as_data(groups, warnings), indent=2, allow_nan=False))
    else:
        show(_as_text(groups), sys.stdout)
    if flags.output is not None:
        show(f"Stored in {flags.output}.", sys.stderr)
    return 0


def _other_flags(flags: argparse.Namespace) -> list[str]:
    """What the user typed besides columns: a suggested command must ask the same question."""
    defaults = vars(parser().parse_args([""]))
    return [
        f"--{name}" if value is True else f"--{name}={shlex.quote(str(value))}"
        for name, value in vars(flags).items()
        if value != defaults[name] and name not in ("file", "inputs", "response", "replicate", "by")
    ] + ["--replicate ''"] * (flags.replicate == "")


def _warnings(groups: "list[Group]", shared: Sequence[str]) -> list[str]:
    warnings = list(shared)
    for group in groups:
        if isinstance(group.answer, InputError):
            warnings.append(f"No answer for {group}: {group.answer}")
        else:
            own = [text for text in group.answer.warnings if text not in shared]
            warnings += [f"{group}: {text}" if group.labels else text for text in own]
    return warnings


def _as_data(groups: "list[Group]", warnings: list[str]) -> dict[str, Any]:
    answers = [
        {"error": str(g.answer)} if isinstance(g.answer, InputError) else g.answer.to_dict()
        for g in groups
    ]
    if not groups[0].labels:
        return answers[0]
    labelled = [{"group": g.labels, **answer} for g, answer in zip(groups, answers, strict=True)]
    return {"groups": labelled, "warnings": warnings}


def _as_text(groups: "list[Group]") -> str:
    lines = []
    for group in groups:
        if group.labels:
            lines.append(f"== {group} ==")
        answer = group.answer
        lines += [f"No answer. {answer}"] if isinstance(answer, InputError) else answer.sentences()
        lines.append("")
    if len(groups) > 1:
        lines.append("The chance of a wrong verdict applies to each group, not to all together.")
    return "\n".join(lines).rstrip()
