"""Read the earlier runs that a search is to start from."""

import os
from pathlib import Path

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.geometry.domain import Domain
from rayconvex.notices import Notice
from rayconvex.policies.finding import free_name
from rayconvex.policies.settings import LARGEST_VALUE, Start
from rayconvex.question import Question


def read_start(data: object, domain: Domain, question: Question) -> Start:
    """The usable runs of a DataFrame, of files that `check` reads, or of a results folder."""
    # These load pandas and Arrow, which a search without earlier runs does not need.
    from rayconvex.ingest.earlier_runs import read_earlier_runs

    names = question.for_inputs(domain.dim).names
    if (
        isinstance(data, str | os.PathLike)
        and (stored := _stored_runs(data, names, question.response)) is not None
    ):
        data = stored
    bounds = np.column_stack([domain.low, domain.high])
    runs = read_earlier_runs(data, names, bounds, question.response)
    usable = abs(runs.values) <= LARGEST_VALUE
    notices = list(runs.notices)
    if not usable.any():
        notices.append(Notice("no_earlier_runs"))
    return Start(runs.points[usable], runs.values[usable], tuple(notices))


def _stored_runs(
    folder: str | os.PathLike[str], names: tuple[str, ...], response: str
) -> dict[str, Floats] | None:
    """The columns of a results folder's calls with these inputs. None for any other path."""
    from rayconvex.store.reader import Results

    is_folder = Path(folder).is_dir() or "://" in os.fspath(folder)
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
            f"start is {os.fspath(folder)}, which holds no calls with the inputs "
            f"{', '.join(names)}. Give the search the names that those results have."
        )
    return dict(zip([*names, free_name("value", names)], np.vstack(parts).T, strict=True))
