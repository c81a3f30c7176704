"""Replications side by side that share one name, or have it only above the first, or have none."""

import re
from dataclasses import replace

from rayconvex.ingest.column import Column, similar_values
from rayconvex.ingest.layouts.header_groups import stack_groups
from rayconvex.ingest.table import DataTable


def read(table: DataTable) -> DataTable | None:
    if not table.has_header:
        return None
    spans = [span for span in _spans(table) if len(span) > 1]
    if not spans:
        return None
    if len(spans) > 1:
        if not all(_name(span[0]) for span in spans):
            return None
        blocks = [_numbered(span, "result") for span in spans]
        return stack_groups(table, [span[0].name for span in spans], blocks)
    (span,) = spans
    renamed = dict(zip(span, _numbered(span, _name(span[0]) or "result"), strict=True))
    return table.with_columns(renamed.get(column, column) for column in table.columns)


def _spans(table: DataTable) -> list[list[Column]]:
    """Split the columns into stretches that stand under one name."""
    spans: list[list[Column]] = []
    for column in table.columns:
        start = spans[-1][0] if spans else None
        if start and column.kind == start.kind == "numbers" and _continues(spans, column):
            spans[-1].append(column)
        else:
            spans.append([column])
    return spans


def _continues(spans: list[list[Column]], column: Column) -> bool:
    start, name = spans[-1][0], _name(column)
    if not name:  # The first column is the input, however much it looks like the results.
        return len(spans) > 1 and similar_values(start, column)
    # pandas tells equal names apart as y, y.1, y.2.
    return name in (start.name, f"{start.name}.{len(spans[-1])}")


def _name(column: Column) -> str:
    return "" if re.fullmatch(r"Unnamed: \d+", column.name) else column.name


def _numbered(span: list[Column], stem: str) -> list[Column]:
    return [replace(c, name=f"{stem} {i}", role="response") for i, c in enumerate(span, 1)]
