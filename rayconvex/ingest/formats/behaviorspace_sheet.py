"""Read the spreadsheet export of NetLogo's BehaviorSpace into the columns of its table export.

It has a block of columns for each run. The variables' values stand above, and the reporters' values
below a row that names them, with a row for each step.
"""

from collections.abc import Iterable, Sequence

from rayconvex.errors import InputError
from rayconvex.ingest.cells import Cell, is_blank, is_number
from rayconvex.ingest.formats.grid import assemble, column_name, gather
from rayconvex.ingest.table import DataTable, Row

RUN, STEP = "[run number]", "[step]"
#: What the row that names the reporters starts with, in different versions and modes.
_DATA = ("[all run data]", "[initial & final values]", "[final value]", "[final values]")


def read_spreadsheet(
    top: Sequence[Row], rows: Iterable[Row], source: str, unit: str
) -> DataTable | None:
    """A row for each run and step. None, with `rows` unread, if `top` shows another layout."""
    starts = (cells for _, cells in top[:20] if len(cells) > 1 and _label(cells) == RUN)
    runs = list(next(starts, []))
    if not runs or not is_number(runs[1]):
        return None
    variables, reporters, data = _sections(rows, source)
    blocks: dict[Cell, list[int]] = {}
    for i in range(1, min(len(runs), len(reporters))):
        if not (is_blank(runs[i]) or is_blank(reporters[i])):
            blocks.setdefault(runs[i], []).append(i)
    names = [column_name(reporters[i]) for i in next(iter(blocks.values()), [])]
    counted_steps = [] if STEP in names else [STEP]

    def unfolded() -> Iterable[Row]:
        for run, block in blocks.items():
            settings = [cells[block[0]] if block[0] < len(cells) else "" for cells in variables]
            for step, (line, cells) in enumerate(data):
                values = [cells[i] if i < len(cells) else "" for i in block]
                added_step = [str(step)] if counted_steps else []
                if not all(map(is_blank, values)):  # A run may stop before the others.
                    yield line, [run, *settings, *added_step, *values]

    header = (0, [RUN, *map(_label, variables), *counted_steps, *names])
    return assemble([], header, gather(unfolded(), source), source, unit)


def _sections(
    rows: Iterable[Row], source: str
) -> tuple[list[Sequence[Cell]], Sequence[Cell], list[Row]]:
    """The rows of variables, the row that names the reporters, and the rows of their values."""
    filled = [row for row in rows if not all(map(is_blank, row[1]))]
    labels = [_label(cells) for _, cells in filled]
    start = labels.index(RUN) + 1
    marks = (*_DATA, "[reporter]", "[steps]", "[total steps]")
    end = next((i for i in range(start, len(labels)) if labels[i] in marks), len(labels))
    variables = [cells for _, cells in filled[start:end]]
    for i in range(end, len(labels)):
        if labels[i] in _DATA and filled[i + 1 :]:
            return variables, filled[i][1], filled[i + 1 :]
    if "[reporter]" in labels and "[final]" in labels:
        return variables, filled[labels.index("[reporter]")][1], [filled[labels.index("[final]")]]
    raise InputError(
        f"{source} is a BehaviorSpace spreadsheet with no results. Give the experiment a reporter, "
        "and let it finish."
    )


def _label(cells: Sequence[Cell]) -> str:
    return column_name(cells[0])
