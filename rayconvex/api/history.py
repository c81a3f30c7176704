"""Replay a table's observations, with an answer after each replication."""

from collections.abc import Iterator

import numpy as np

from rayconvex.errors import InputError
from rayconvex.ingest.observations import Observations
from rayconvex.store.progress import Row
from rayconvex.study import Study

#: Longer histories are thinned to this many evenly spaced rows.
MAX_ROWS = 1_000
MAX_CELLS = 50_000_000


def check_storable(data: Observations) -> None:
    if data.replications * len(data.points) > MAX_CELLS:
        raise InputError(
            f"{data.replications:,} replications of {len(data.points):,} points are more than the "
            f"{MAX_CELLS:,} cells that --output stores. Leave it out, or average some batches."
        )


def replay(study: Study, data: Observations) -> Iterator[Row]:
    """Feed an empty study. These are repeated looks, so each verdict is the sequential one."""
    seen, first = 0, None
    stops = np.linspace(1, data.replications, min(data.replications, MAX_ROWS))
    for stop in np.rint(stops).astype(int).tolist():
        data.feed(study, seen, stop)
        seen = stop
        if study.ready:
            first = first or stop
            yield Row(stop - first, study.estimate(), study._decision().label)
