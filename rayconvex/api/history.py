"""Store a table's observations for `check --output`, with an answer after each replication."""

import os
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
from rayconvex.notices import Notice
from rayconvex.policies.fixed import Schedule
from rayconvex.presentation.answer import Answer
from rayconvex.runner.design_analysis import DesignAnalysis
from rayconvex.store.identity import array_digest, study_id
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Cells, Progress, StudyRow
from rayconvex.store.writer import ResultsWriter
from rayconvex.study import Study
from rayconvex.wording.sentences import sentence

#: Longer histories are thinned to this many evenly spaced rows.
MAX_ROWS = 1_000
MAX_CELLS = 50_000_000
# The rows before the last share the samples of this many estimates, but each gets the fewest.
_FULL_ESTIMATES, _FEWEST_SAMPLES = 30, 500


@contextmanager
def open_history(output: str | os.PathLike[str]) -> Iterator["History"]:
    """Open a results folder, in which `History.store` then stores each group of a table."""
    with ResultsWriter(output) as writer:
        yield History(writer)


@dataclass(frozen=True)
class History:
    """An open results folder."""

    writer: ResultsWriter

    def store(
        self,
        empty_study: Callable[[int], Study] | None,
        data: Observations,
        answer: Answer,
        settings: Mapping[str, Any],
        *,
        names: Sequence[str],
        response: str,
        tolerance: Floats,
        means: tuple[Floats, Floats] | None = None,
    ) -> None:
        """Store one study, whose last row is the `answer` that the user is shown.

        `empty_study` makes a study that takes so many samples. A table without replications has
        no history: give None, and its `means` with their standard errors.
        """
        _check_storable(data)
        if empty_study is None:
            row = StudyRow(0, _estimate_of(answer), answer.result.label, answer.result.assumes)
            progress = Progress("", replications=data.replications, rows=[row], finished=True)
            progress.result, progress.means = answer.result, means
        else:
            study = empty_study(_samples_for_a_row(answer.samples, data.replications))
            progress = _analyse(study, data, answer)
        settings = {**settings, "assume": progress.rows[-1].assumes}
        record = _record(data, settings, names, response, tolerance)
        # The same id means the same content, so a stored copy that is whole is left as it is.
        (record,) = self.writer.register([replace(record, iterations=progress.iteration)], {})
        if record.status != "finished":
            record, checkpoint = self.writer.resume(record)
            kept = checkpoint.estimated if record.rows else -1
            progress.rows = [row for row in progress.rows if row.iteration > kept]
            progress.study, progress.points = record.id, data.points
            progress.simulated = [Cells(data.replication, data.point, data.values[:, None])]
            self.writer.save(record, progress)


@dataclass(frozen=True)
class _ThinnedSchedule(Schedule):
    """Iteration i ends after `stops[i]` replications."""

    stops: Sequence[int] = ()

    def used_by(self, iteration: int) -> int:
        return self.stops[max(iteration, 0)]


def _analyse(study: Study, data: Observations, answer: Answer) -> Progress:
    """Analyse the table as a run does its log. Such repeated looks need the sequential verdict."""
    count = min(data.replications, MAX_ROWS)
    stops = [0, *np.rint(np.linspace(1, data.replications, count)).astype(int).tolist()]
    analysis = DesignAnalysis(lambda _: study, _ThinnedSchedule(0, stops=stops), count)
    while not analysis.done:
        numbers = analysis.ask().numbers
        analysis.tell(data.rows(numbers.start, numbers.stop), [], drew=True)
    analysis.hand_over(progress := Progress("", finished=True))

    # The stored iterations count the replications after the first row's.
    first = stops[progress.rows[0].iteration]
    rows = [replace(row, iteration=stops[row.iteration] - first) for row in progress.rows]
    # The posterior is the same, so the history ends on the very number that the user is shown.
    progress.rows = [*rows[:-1], replace(rows[-1], estimate=_estimate_of(answer))]
    progress.iteration, progress.memory = rows[-1].iteration, None
    if rows[-1].verdict != answer.verdict.label:
        notice = Notice("stored_verdict_lags", label=answer.verdict.label)
        progress.problem_warnings = (sentence(notice),)
    return progress


def _estimate_of(answer: Answer) -> Estimate:
    return Estimate(**{key.name: getattr(answer, key.name) for key in fields(Estimate)})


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
    """The record of a stored table, whose id comes from its content and its settings."""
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
