"""A column made from labels that stood outside the table's own columns."""

import re
from collections.abc import Sequence

from rayconvex.ingest.cells import split_unit
from rayconvex.ingest.column import Column
from rayconvex.ingest.names import names_id
from rayconvex.ingest.table import DataTable


def stem_and_numbers(labels: Sequence[str]) -> tuple[str, list[str]] | None:
    """For labels such as "dose = 5 mg" that differ only in a number: "dose =", and the rest."""
    matches = [re.fullmatch(r"(\D*?)((?<![^\W_])-?\d.*|\d.*)", label[:100]) for label in labels]
    found = [match for match in matches if match and split_unit(match[2])]
    if len(found) < len(labels) or len({match[1].strip() for match in found}) != 1:
        return None
    return found[0][1].strip(), [match[2] for match in found]


def label_column(table: DataTable, labels: Sequence[str]) -> Column:
    """A column with these labels as its rows: groups, unless they number runs or give an input."""
    if found := stem_and_numbers(labels):
        stem, numbers = found
        name = stem.rstrip("=:_-# ")
        if names_id(name):
            return Column.of(table.free_name(name), 0, numbers)
        if len(set(numbers)) > 2 and (not stem or stem.endswith("=")):
            return Column.of(table.free_name(name or "group"), 0, numbers, "input")
    return Column.of(table.free_name("group"), 0, labels, "group")
