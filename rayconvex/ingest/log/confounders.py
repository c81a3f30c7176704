"""Find unused columns that explain the variation within the points.

The values at a point are then not replications of one thing. Each column gets the F test that suits
it: of its labels, alone and point by point, or of its slope.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rayconvex.arrays import Floats, Ints
from rayconvex.ingest.column import Column
from rayconvex.ingest.keys import centred, determines, distinct, joint_ranks, ranks_of
from rayconvex.ingest.names import names_id, without_setting_prefix
from rayconvex.ingest.roles.asking import Alternative, flag
from rayconvex.ingest.roles.column_roles import ColumnRoles
from rayconvex.notices import Notice
from rayconvex.phrases import clipped
from rayconvex.streams import Purpose, stream

#: The chance that a column with no effect is named.
_BY_CHANCE = 1e-3
#: The least share of the variation that is worth a warning: by labels, and by a slope.
_LABEL_SHARE, _SLOPE_SHARE = 0.1, 0.5
_MOST_VALUES, _MOST_COLUMNS, _MOST_WARNINGS = 50_000, 500, 3


@dataclass(frozen=True)
class Confounder:
    """An unused column, and the share of the variance within the points that it explains."""

    column: Column
    #: "groups", "runs" or "slope": how the column bears on the values.
    kind: str
    share: float

    def notice(self, apart: Sequence[str] = ()) -> Notice:
        """`apart` gives the verdict for each of the column's values, as in "convex for fast"."""
        name = clipped(self.column)
        return Notice(
            "unused_column_explains",
            column=name,
            kind=self.kind,
            share=self.share,
            flag=flag("run" if self.kind == "runs" else "by", [name]),
            numeric=self.column.kind == "numbers",
            apart=list(apart),
        )

    def alternative(self) -> Alternative:
        """The reading in which the rows that share this column's value are one run."""
        runs = {"run": str(self.column), "reduce": "mean"}
        doubt = (
            f"Rows with the same {clipped(self.column)} lie at one point and are much alike, as "
            "those of one run are."
        )
        otherwise = "--reduce last for each run's last row, or --run '' if they are replications"
        return Alternative(
            doubt, "if every row counts", "if each run counts once", runs, runs, otherwise
        )


def confounders(
    roles: ColumnRoles, rows: Ints, point: Ints, values: Floats, ids: Ints | None
) -> list[Confounder]:
    """The strongest few. `values[k]` is from row `rows[k]`, at `point[k]`, with id `ids[k]`."""
    harmless = ("output", "response", "metadata")
    columns = [
        column for column in roles.unused if column.levels > 1 and column.role not in harmless
    ]
    if not columns or not len(values):
        return []
    if len(values) > _MOST_VALUES:
        some = stream(0, Purpose.DESIGN).choice(len(values), _MOST_VALUES, replace=False)
        rows, point, values = rows[some], point[some], values[some]
        ids = None if ids is None else ids[some]
    point = ranks_of(point)
    known = [point] if ids is None else [point, ranks_of(ids)]
    residuals = _without(values / (np.abs(values).max() or 1.0), known)
    freedom = len(values) - sum(distinct(key) for key in known) + len(known) - 1
    if residuals @ residuals < 1e-24 * len(values) or freedom < 2:
        return []
    found = (_tested(c, rows, known, residuals, freedom) for c in columns[:_MOST_COLUMNS])
    ranked = sorted(filter(None, found), key=lambda s: (s.kind == "slope", -s.share, str(s.column)))
    return ranked[:_MOST_WARNINGS]


def _tested(
    column: Column, rows: Ints, known: list[Ints], residuals: Floats, freedom: int
) -> Confounder | None:
    """Test one column against the `residuals` that the `known` keys leave, point first."""
    point, label = known[0], ranks_of(column.codes[rows].astype(np.int64))
    if determines(point, label):
        return None
    total, labels = float(residuals @ residuals), distinct(label)
    if labels * 2 <= len(rows):
        nested = determines(label, point)
        cell = joint_ranks([point, label])
        # A subject's own level is already accounted for, and with it whatever describes subjects.
        described = len(known) > 1 and determines(known[1], label)
        if nested and len(known) > 1 and determines(joint_ranks(known), label):
            return None  # The rows of each such run are already averaged.
        for key, added in ((label, labels - 1), (cell, distinct(cell) - distinct(point))):
            if key is label and (nested or described):
                continue
            left = _without(residuals, [*known, key])
            share = _beyond_chance(float(left @ left) / total, added, freedom)
            if share >= _LABEL_SHARE:
                return Confounder(column, "runs" if nested else "groups", share)
    if column.kind != "numbers":
        return None
    numbers = column.values()[rows]
    if not np.isfinite(numbers).all():
        return None
    numbers = _without(numbers / (np.abs(numbers).max() or 1.0), known)
    size = float(numbers @ numbers)
    if size < 1e-24 * len(rows):
        return None
    share = _beyond_chance(1 - float(numbers @ residuals) ** 2 / (size * total), 1, freedom)
    return Confounder(column, "slope", share) if share >= _SLOPE_SHARE else None


def _without(values: Floats, keys: list[Ints]) -> Floats:
    """The residuals after fitting a mean for each group of each key, by alternating centring."""
    for _ in range(1 if len(keys) == 1 else 5):
        for key in keys:
            values = centred(values, key)
    return values


def _beyond_chance(left: float, added: int, freedom: int) -> float:
    """The share explained, adjusted for the `added` parameters; 0 if chance could have done it."""
    if not 0 < added < freedom:
        return 0.0
    left = min(max(left, 0.0), 1.0)
    if scipy.special.betainc((freedom - added) / 2, added / 2, left) > _BY_CHANCE / 3:
        return 0.0
    return 1 - left * freedom / (freedom - added)


def settings_left_out(roles: ColumnRoles, named: set[Column]) -> list[Notice]:
    """A warning for the columns that a layout calls settings or groups, if some vary unused."""
    columns = [c for c in roles.unused if c.levels > 1 and c not in named]
    columns = [c for c in columns if c.role in ("input", "group") or _is_prefixed_setting(c)]
    if not columns:
        return []
    return [Notice("settings_unused", columns=list(map(str, columns)))]


def _is_prefixed_setting(column: Column) -> bool:
    return not (column.role or names_id(column.name)) and bool(without_setting_prefix(column.name))


def mixed_labels(roles: ColumnRoles, rows: Ints, point: Ints, compared: list[int]) -> list[Notice]:
    """A warning if the `compared` points belong to different things that share no point.

    No test within the points can see such a column, since each point has only one of its labels.
    """
    for column in roles.unused[:_MOST_COLUMNS]:
        if column.kind == "text" and column.role in (None, "label") and column.levels > 1:
            label = ranks_of(column.codes[rows].astype(np.int64))
            of_point = np.zeros(point.max() + 1, np.int64)
            of_point[point] = label
            apart = determines(point, label) and np.bincount(of_point).min() >= 3
            if apart and len(set(of_point[compared].tolist())) > 1:
                name = clipped(column)
                return [Notice("witness_mixes_labels", column=name, flag=flag("by", [name]))]
    return []
