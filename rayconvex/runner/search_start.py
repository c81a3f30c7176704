"""Read the earlier runs that a search is to start from."""

import os
from pathlib import Path

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.notices import Notice
from rayconvex.policies.settings import LARGEST_VALUE, Start
from rayconvex.question import Question


def read_start(data: object, domain: Domain, question: Question) -> Start:
    """The usable runs of a DataFrame, of files that `check` reads, or of a results folder."""
    # It loads pandas and Arrow, which a search without earlier runs does not need.
    from rayconvex.ingest.earlier_runs import read_earlier_runs

    names, notices = question.for_inputs(domain.dim).names, []
    is_path = isinstance(data, str | os.PathLike)
    if is_path and (stored := _stored_runs(str(data), names, question.response)) is not None:
        inside = ((domain.low <= stored[:, :-1]) & (stored[:, :-1] <= domain.high)).all(axis=1)
        points, values = stored[inside, :-1], stored[inside, -1]
        if not inside.all():
            notices.append(Notice("stored_calls_outside_bounds", count=int((~inside).sum())))
    else:
        bounds = np.column_stack([domain.low, domain.high])
        runs = read_earlier_runs(data, names, bounds, question.response)
        points, values, notices = runs.points, runs.values, list(runs.notices)
    usable = abs(values) <= LARGEST_VALUE
    if not usable.any():
        notices.append(Notice("no_earlier_runs"))
    return Start(points[usable], values[usable], tuple(notices))


def _stored_runs(folder: str, names: tuple[str, ...], response: str) -> Floats | None:
    """(n, d + 1): a results folder's calls with these inputs. None for any other path."""
    from rayconvex.store.reader import Results

    is_folder = Path(folder).is_dir() or "://" in folder
    if not is_folder or not (results := Results.if_any(folder)):
        return None
    parts = []
    for record in {record.log: record for record in results.studies()}.values():
        if sorted(record.names) == sorted(names):
            order = [record.names.index(name) for name in names]
        elif len(record.names) == len(names) == 1:  # A lone input has two default names.
            order = [0]
        else:
            continue
        log = results.log(record.log)
        for cells in log.cells:
            points = cells.points if log.points is None else log.points[cells.points.astype(int)]
            wanted = [name for name in (response, record.response) if name in cells.outputs]
            values = cells.values[:, cells.outputs.index(wanted[0]) if wanted else 0]
            parts.append(np.column_stack([points[:, order], values])[np.isfinite(values)])
    if not parts:
        raise InputError(
            f"start is {folder}, which holds no calls with the inputs "
            f"{', '.join(names)}. Give the search the names that those results have."
        )
    # Sorted, since the order in which calls were stored may differ from run to run.
    runs: Floats = np.unique(np.vstack(parts), axis=0)
    return runs
