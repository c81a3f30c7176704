"""Leave out the runs that their tool marks as failed, skipped or unfinished.

Such a row often has a number all the same: 0, a penalty, or the value at which it was stopped.
"""

import re
from collections.abc import Sequence

import numpy as np

from rayconvex.arrays import Bools
from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, as_text, is_missing
from rayconvex.ingest.column import Column
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable
from rayconvex.phrases import clipped, listed

# Each pattern of names may follow a prefix, as in `result.status`.
_STATUS = re.compile(r"(.*[./])?(trial|run|job|task|exit|eval)?(status|state)(name)?")
_EXIT_CODE = re.compile(r"(.*[./])?(exit|return|ret|error)(code|status|val)")
_FLAG = re.compile(r"(.*[./])?(is|was|has)?(erroroccurred|error|failed|skipped|crashed|timed?out)")
_MESSAGE = re.compile(r"(error|skip)(message|msg)")

# Ray Tune calls a finished trial TERMINATED, and Slurm a failed one OUT_OF_MEMORY.
_FINISHED = re.compile(r"ok|done|pass(ed)?|succe\w+|complete[d]?|finished|terminated")
_UNFINISHED = re.compile(
    r"(node)?fail|err|crash|kill|skip|time[d-]?out|abort|prune|cancel|abandon|invalid|broken|oom"
    r"|(early)?stop|interrupt|preempt|outofmem|memout|running|waiting|pending|queued|scheduled"
)


def skip_failed_runs(table: DataTable, named: Sequence[str] = ()) -> DataTable:
    """Drop the marked rows, with a notice. A column that the user has `named` marks none."""
    failed = np.zeros(len(table), bool)
    marks: list[str] = []
    spared = {table.column(name) for name in named}
    columns = [c for c in table.columns if c not in spared and c.role not in ("input", "response")]
    for column in columns:
        rows = _failures(column)
        if rows is not None and (rows & ~failed).any():
            failed |= rows
            marks += [f"{column} is {clipped(text, 40)}" for text in column.take(rows).labels()[:5]]
    if not marks:
        return table
    if failed.all():
        raise InputError(
            f"Every run in {table.source} is marked as failed or skipped ({listed(marks, 4)}). "
            "To use them all the same, name that column with --where."
        )
    return table.take(~failed).with_notice("failed_runs", rows=table.locate(failed), marks=marks)


def _failures(column: Column) -> Bools | None:
    """The rows that this column marks as failed. None if it is no such column."""
    name = folded(column.name[:200])
    if _EXIT_CODE.fullmatch(name) and column.kind != "text":
        return np.asarray(np.nan_to_num(column.values()) != 0)
    if _STATUS.fullmatch(name) and column.kind == "text":
        others = [text for text in column.labels() if not _UNFINISHED.match(_status(text))]
        # Among several with no word for success, the states are a model's: idle, busy and failed.
        if (len(others) == 1 and _has_failure(column)) or any(
            _FINISHED.fullmatch(_status(text)) for text in others
        ):
            return column.where(lambda cell: bool(_UNFINISHED.match(_status(cell))))
    elif _FLAG.fullmatch(name) and column.kind == "text":  # A 0 or 1 may be a result.
        return column.where(lambda cell: _status(cell) in ("true", "yes"))
    elif _MESSAGE.fullmatch(name):
        return ~column.where(is_missing)
    return None


def _has_failure(column: Column) -> bool:
    return any(_status(text).startswith(("fail", "err")) for text in column.labels())


def _status(cell: Cell) -> str:
    """The cell's word, without the name of its enumeration, as in `TrialState.FAIL`."""
    return re.sub(r"^\w*(state|status|type)\.", "", folded(as_text(cell)[:200]))
