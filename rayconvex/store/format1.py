"""Read the files in which format 1 kept each study's design, observations and means."""

import re

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.store.buffers import as_numbers, whole
from rayconvex.store.folder import Folder
from rayconvex.store.layout import study_folder
from rayconvex.store.segment import open_parquet
from rayconvex.store.steps import Cells
from rayconvex.store.stored_files import reading

_FILE = re.compile(r"(points|means|observations-(0|[1-9][0-9]*))\.parquet")


def own_files(folder: Folder, study: str) -> list[str]:
    """Those of a study's files that format 2 does not have."""
    with reading(folder, study_folder(study)):
        names = folder.names(study_folder(study))
    return [f"{study_folder(study)}/{name}" for name in names if _FILE.fullmatch(name)]


def observation_files(folder: Folder, study: str) -> list[str]:
    return [name for name in own_files(folder, study) if "/observations-" in name]


def read_points(folder: Folder, study: str) -> Floats:
    with open_parquet(folder, f"{study_folder(study)}/points.parquet") as file:
        table = file.read(use_threads=False)
        names = [f"x{axis}" for axis in range(1, table.num_columns)]
        return np.column_stack([as_numbers(whole(table[name])) for name in names])


def read_means(folder: Folder, study: str) -> tuple[Floats, Floats]:
    with open_parquet(folder, f"{study_folder(study)}/means.parquet") as file:
        table = file.read(use_threads=False)
        return as_numbers(whole(table["mean"])), as_numbers(whole(table["std_error"]))


def read_cells(folder: Folder, name: str) -> Cells:
    with open_parquet(folder, name) as file:
        table = file.read(use_threads=False)
        replications, points, values = (
            as_numbers(whole(table[column])) for column in ("replication", "point", "value")
        )
        return Cells(replications.astype(np.int64), points.astype(np.int64), values[:, None])
