"""Store a table's observations for `check --output`, with an answer after each replication."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.errors import InputError
from rayconvex.estimators.result import Estimate
from rayconvex.ingest.log.observations import Observations
from rayconvex.presentation.answer import Answer
from rayconvex.store.finished import store_finished
from rayconvex.store.progress import Row
from rayconvex.store.writer import ResultsWriter
from rayconvex.study import Study

#: Longer histories are thinned to this many evenly spaced rows.
MAX_ROWS = 1_000
MAX_CELLS = 50_000_000


@contextmanager
def open_history(output: str | os.PathLike[str]) -> Iterator["History"]:
    with ResultsWriter(output) as writer:
        yield History(writer)


@dataclass(frozen=True)
class History:
    writer: ResultsWriter

    def store(
        self,
        empty_study: Callable[[], Study],
        data: Observations,
        answer: Answer,
        settings: Mapping[str, Any],
        *,
        names: Sequence[str],
        response: str,
        tolerance: Floats,
    ) -> None:
        """Store one study, whose last row is the `answer` that the user is shown."""
        _check_storable(data)
        study = empty_study()
        rows = list(_replay(study, data))
        # The same posterior, so the stored history ends on the very number that is shown.
        shown = {name: getattr(answer, name) for name in vars(rows[-1].estimate)}
        rows[-1] = replace(rows[-1], estimate=Estimate(**shown))
        verdict = study.verdict()
        stricter = (
            f'`check` said "{answer.verdict.label}" for one look at the data. The stored verdicts '
            "hold however often you look, which takes more evidence."
        )
        store_finished(
            self.writer,
            settings,
            names=names,
            response=response,
            points=data.points,
            tolerance=tolerance,
            observations=data.rows(0, data.replications),
            rows=rows,
            verdict=verdict,
            means=study.means(),
            warnings=[stricter] if verdict.label != answer.verdict.label else [],
        )


def _check_storable(data: Observations) -> None:
    if data.replications * len(data.points) > MAX_CELLS:
        raise InputError(
            f"{data.replications:,} replications of {len(data.points):,} points are more than the "
            f"{MAX_CELLS:,} cells that --output stores. Leave it out, or average some batches."
        )


def _replay(study: Study, data: Observations) -> Iterator[Row]:
    """Feed an empty study. These are repeated looks, so each verdict is the sequential one."""
    seen, first = 0, None
    stops = np.linspace(1, data.replications, min(data.replications, MAX_ROWS))
    for stop in np.rint(stops).astype(int).tolist():
        data.feed(study, seen, stop)
        seen = stop
        if study.ready:
            first = first or stop
            yield Row(stop - first, study.estimate(), study._decision().label)
