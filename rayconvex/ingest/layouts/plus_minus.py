"""Cells such as `12.3 ± 0.4`, as papers print a mean with its deviation or its standard error."""

import re
from itertools import islice

from rayconvex.ingest.cells import as_text, is_missing, split_unit
from rayconvex.ingest.column import Column
from rayconvex.ingest.names import statistic_in
from rayconvex.ingest.table import DataTable

_SIGN = re.compile(r"±|\+/?-")


def read(table: DataTable) -> DataTable | None:
    columns = [part for column in table.columns for part in _split(column)]
    return table.with_columns(columns) if len(columns) > len(table.columns) else None


def _split(column: Column) -> list[Column]:
    sample = list(islice((text for text in column.texts() if not is_missing(text)), 5))
    if not sample or not all(
        _SIGN.search(text) and split_unit(_halves(text)[0]) for text in sample
    ):
        return [column]
    means, spreads = zip(*(_halves(as_text(cell)) for cell in column.cells), strict=True)
    # Only the header can say what follows the sign. Without that, the user is asked.
    before, after = _halves(column.name)
    stated = statistic_in(after)
    kind = stated[0] if stated and stated[0] in ("sd", "se") else "±"
    name = re.sub(r"\s*[(,]\s*(mean)?$", "", before, flags=re.I) or "result"
    return [
        Column(name, column.position, list(means), column.codes, "output"),
        Column(f"{name} {kind}", column.position, list(spreads), column.codes, "output"),
    ]


def _halves(text: str) -> tuple[str, str]:
    """The text before and after the ± sign."""
    before, after, *_ = *_SIGN.split(text, maxsplit=1), ""
    before, after = before.strip(), after.strip()
    # In "12.3 ± 0.4 ms", the unit belongs to both.
    left, right = split_unit(before), split_unit(after)
    return (f"{before} {right[1]}".strip() if left and right and not left[1] else before), after
