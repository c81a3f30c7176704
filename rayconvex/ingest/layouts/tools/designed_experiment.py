"""Worksheets of designed experiments, from Minitab, JMP, Design-Expert, R's rsm or by hand.

Beside the factors they hold each run's place in the standard order and in the order of running,
its block and its kind of point. None of those is an input, or links one point with another.
"""

import re

from rayconvex.ingest.column import Column, Role
from rayconvex.ingest.keys import distinct
from rayconvex.ingest.spelling import folded
from rayconvex.ingest.table import DataTable

_ORDER = re.compile(r"(std|standard|run|exp)\.?(order|no)|std|order|run")
_KIND = re.compile(r"pttype|centerpt|pointtype|spacetype|buildtype|pattern")


def read(table: DataTable) -> DataTable | None:
    block = table.column("block") or table.column("blocks")
    orders = [column for column in table.columns if _is_order(column, block)]
    roles: dict[Column, Role] = {c: "label" for c in orders if folded(c.name) != "run"}
    if roles or table.column("pattern"):
        roles.update({c: "metadata" for c in table.columns if _is_kind(c)})
    for column in table.columns:  # Design-Expert says in a row above the names what each is.
        if kind := re.fullmatch(r"(Factor|Component|Response) \d+", column.above):
            roles[column] = "output" if kind[1] == "Response" else "input"
    return table.with_roles(roles) if roles else None


def _is_order(column: Column, block: Column | None) -> bool:
    """Whether it numbers the runs, in all or within each block."""
    if not (_ORDER.fullmatch(folded(column.name)) and column.consecutive):
        return False
    rows = len(column.codes)
    within_blocks = block is not None and distinct(block.ranks, column.ranks) == rows
    repeats = folded(column.name) not in ("std", "order")
    return column.levels == rows or within_blocks or repeats


def _is_kind(column: Column) -> bool:
    name = folded(column.name)
    if name == "pattern":
        return all(re.fullmatch(r"[-+−0aA\d]+", label) for label in column.labels()[:50])
    return bool(_KIND.fullmatch(name))
