"""Word the question for a table whose columns are not obvious."""

import numpy as np

from rayconvex.ingest.roles.asking import UnclearColumns
from rayconvex.ingest.roles.choices import ColumnChoices
from rayconvex.ingest.roles.confidence import NONE
from rayconvex.ingest.roles.guessing import Guess
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped

_LISTED_COLUMNS = 40
_NAME_COLUMNS = "Name them with --inputs, --response and, for a replication id, --replicate."
_NAME_SUMMARIES = "Name them with --inputs, --mean, --sd or --se, and --count."


def question(guess: Guess, choices: ColumnChoices) -> UnclearColumns:
    """List the columns and the doubts, and suggest the guess as a command if it is likely."""
    roles, table = guess.roles, guess.roles.table
    if not choices.inputs and not table.has_header and _may_be_points(table):
        doubt = "Its first row may give an input's values, with each point's results below. If so:"
        text = f"{_column_list(table)}\n{doubt}"
        return UnclearColumns(text, table.paths, {"points_in_header": True})
    lines = list(guess.doubts)
    if not guess.obvious:
        advice = (
            _NAME_SUMMARIES if roles.statistics or choices.asks_for_summaries else _NAME_COLUMNS
        )
        lines = [_column_list(table), *lines, advice]
    text = "\n".join(lines)
    if guess.confidence == NONE:
        return UnclearColumns(text, table.paths)
    options = roles.options()
    if summary := roles.statistics:
        options["response"] = None
        if summary.kind != "variance":
            options[summary.kind] = str(summary.spread)
        options["count"] = summary.count if isinstance(summary.count, int) else str(summary.count)
    elif roles.replicate:
        options["replicate"] = str(roles.replicate)
    elif guess.unlinked:
        options["replicate"] = ""
    if any(column.role not in ("group", "input") for column in roles.by):
        options["by"] = list(map(str, roles.by))
    return UnclearColumns(text, table.paths, options)


def _column_list(table: DataTable) -> str:
    """The start of a question about columns, with what each holds."""
    shown = table.columns[:_LISTED_COLUMNS]
    lines = [f"It is not obvious which columns of {table.source} to use. It has:"]
    width = max(len(clipped(column, 50)) for column in shown)
    for column in shown:
        holds = (
            "empty" if column.kind == "nothing" else f"{column.kind}, {column.levels:,} distinct"
        )
        lines.append(f"  {clipped(column, 50):{width}}  {holds}")
    if len(table.columns) > len(shown):
        lines.append(f"  and {len(table.columns) - len(shown):,} more")
    return "\n".join(lines)


def _may_be_points(table: DataTable) -> bool:
    """Whether there is no column of inputs, and a first row that rises in round numbers."""
    if not 2 < len(table.columns) <= 1_000 or any(c.kind != "numbers" for c in table.columns):
        return False
    first = np.array([column.values()[0] for column in table.columns])
    round_numbers = all(float(f"{value:.2g}") == value for value in first)
    measured = all(column.levels * 2 > len(table) for column in table.columns)
    return bool(round_numbers and measured and (first[1:] > first[:-1]).all())
