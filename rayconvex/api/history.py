"""Store a table's observations for `check --output`, with an answer after each replication."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.config.naming import name_study
from rayconvex.errors import InputError
from rayconvex.estimators.result import Estimate
from rayconvex.ingest.log.observations import Observations
from rayconvex.policies.fixed import Replications
from rayconvex.presentation.answer import Answer
from rayconvex.runner.design_log import DesignLog
from rayconvex.runner.evaluator import Evaluator
from rayconvex.runner.loop import Loop
from rayconvex.store.identity import array_digest, study_id
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Cells, Progress, StudyRow
from rayconvex.store.writer import ResultsWriter
from rayconvex.study import Study

#: Longer histories are thinned to this many evenly spaced rows.
MAX_ROWS = 1_000
MAX_CELLS = 50_000_000
# The rows before the last share the samples of this many estimates, but each gets the fewest.
_FULL_ESTIMATES, _FEWEST_SAMPLES = 30, 500


@contextmanager
def open_history(output: str | os.PathLike[str]) -> Iterator["History"]:
    with ResultsWriter(output) as writer:
        yield History(writer)


@dataclass(frozen=True)
class History:
    writer: ResultsWriter

    def store(
        self,
        empty_study: Callable[[int], Study],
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
        study = empty_study(_samples_for_a_row(answer.samples, data.replications))
        record = _record(data, {**settings, "assume": study.assumes}, names, response, tolerance)
        log = DesignLog(0, data.points)
        log.append(cells := Cells(data.replication, data.point, data.values[:, None]))
        log.full = True
        replay = _Replay(study, data.replications, answer)
        progress = Loop(record.id, replay, Evaluator(log)).run()
        # The same id means the same content, so a stored copy that is whole is left as it is.
        (record,) = self.writer.register([replace(record, iterations=progress.iteration)], {})
        if record.status != "finished":
            record, checkpoint = self.writer.resume(record)
            kept = checkpoint.estimated if record.rows else -1
            progress.rows = [row for row in progress.rows if row.iteration > kept]
            progress.points, progress.simulated = data.points, [cells]
            self.writer.save(record, progress)


class _Replay:
    """The analysis of a full log. Its looks are repeated, so its verdicts are sequential."""

    def __init__(self, study: Study, replications: int, answer: Answer) -> None:
        self._study, self._answer = study, answer
        stops = np.linspace(1, replications, min(replications, MAX_ROWS))
        self._stops = deque(np.rint(stops).astype(int).tolist())
        self._seen = self._first = 0
        self._rows: list[StudyRow] = []

    @property
    def done(self) -> bool:
        return not self._stops

    def ask(self) -> Replications:
        return Replications(range(self._seen, self._stops[0]))

    def tell(self, values: Floats, failures: object, drew: bool) -> None:
        study, self._seen = self._study, self._stops.popleft()
        if np.isnan(values).any():
            values = np.ma.masked_invalid(values)  # type: ignore[no-untyped-call]
        study.observe(values)
        if study.ready:
            self._first = self._first or self._seen
            estimate = self._shown() if self.done else study.estimate()
            self._rows.append(
                StudyRow(self._seen - self._first, estimate, study.label(), study.assumes)
            )

    def hand_over(self, progress: Progress) -> None:
        progress.rows, progress.iteration = self._rows, self._seen - self._first
        progress.replications = self._seen
        progress.result, progress.means = self._study.result(), self._study.means()
        if progress.result.label != (label := self._answer.verdict.label):
            progress.problem_warnings = (
                f'`check` said "{label}" for one look at the data. The stored verdicts hold '
                "however often you look, which takes more evidence.",
            )

    def _shown(self) -> Estimate:
        """The same posterior, so the stored history ends on the very number that is shown."""
        return Estimate(**{key.name: getattr(self._answer, key.name) for key in fields(Estimate)})


def _samples_for_a_row(samples: int, replications: int) -> int:
    """A long history is read as a curve, whose neighbouring rows already average each other."""
    share = samples * _FULL_ESTIMATES // min(replications, MAX_ROWS)
    return min(samples, max(share, _FEWEST_SAMPLES))


def _record(
    data: Observations,
    settings: Mapping[str, Any],
    names: Sequence[str],
    response: str,
    tolerance: Floats,
) -> StudyRecord:
    values = np.ma.filled(data.rows(0, data.replications), np.nan)
    dim = data.points.shape[1]
    settings = {"dim": dim, "design": "file", **settings}
    settings["data"] = study_id({"x": array_digest(data.points), "y": array_digest(values)})
    margins = tuple(np.broadcast_to(np.asarray(tolerance, float), dim).tolist())
    study = name_study({**settings, "names": [*names, response], "tolerance": margins})
    return StudyRecord(study, settings, tuple(names), response, 0, margins)


def _check_storable(data: Observations) -> None:
    if data.replications * len(data.points) > MAX_CELLS:
        raise InputError(
            f"{data.replications:,} replications of {len(data.points):,} points are more than the "
            f"{MAX_CELLS:,} cells that --output stores. Leave it out, or average some batches."
        )
