"""The course of a run or a search, which the commands and `rc.run` share."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from rayconvex.config.composer import ConfigComposer
from rayconvex.config.expansion import expand
from rayconvex.config.matching import match_stored
from rayconvex.config.overrides import Override
from rayconvex.config.planning import PlannedStudy, plan_studies
from rayconvex.config.revisions import revise
from rayconvex.config.run_request import RunRequest, make_request
from rayconvex.executors.choice import execute
from rayconvex.executors.ray.environment import check_output
from rayconvex.phrases import counted
from rayconvex.presentation.progress import SweepProgress
from rayconvex.presentation.summary import Ending
from rayconvex.runner.costs import Costs
from rayconvex.runner.dispatch import Sweep
from rayconvex.runner.plan import StudyPlan
from rayconvex.runner.problem_cache import ProblemCache
from rayconvex.store.lease import LeaseLost
from rayconvex.store.reader import Results
from rayconvex.store.record import StudyRecord
from rayconvex.store.writer import ResultsWriter

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class GivenSettings:
    """Settings as they were given: typed as `key=value`, or from Python."""

    settings: Sequence[str | Override]
    multirun: bool = True
    config_dir: str | None = None
    config_name: str | None = None

    def configs(self) -> list[dict[str, Any]]:
        """The resolved config of each study."""
        return list(expand(self._composer(), self.settings, self.multirun))

    def request(self) -> RunRequest:
        return make_request(expand(self._composer(), self.settings, self.multirun))

    def _composer(self) -> ConfigComposer:
        return ConfigComposer(self.config_dir, self.config_name)


@dataclass(frozen=True)
class SweepOutcome:
    """How a sweep ended."""

    records: list[StudyRecord]
    #: What the summary says beyond the records.
    ending: Ending

    @property
    def failed(self) -> list[StudyRecord]:
        return [record for record in self.records if record.status == "failed"]

    def failure_count(self) -> str:
        """Such as "1 of 2 studies failed"."""
        return f"{len(self.failed):,} of {counted(len(self.records), 'study', 'studies')} failed"


def run_sweep(request: RunRequest, quiet: bool = False) -> SweepOutcome:
    """Check all the studies, and then run and store those that are not finished."""
    check_output(request.output)
    with ProblemCache() as problems:
        studies = plan_studies(request.studies, problems)
        attempts: list[Sweep] = []
        while True:
            try:
                with ResultsWriter(request.output) as writer:
                    return _run_attempt(request, studies, problems, writer, attempts, quiet)
            except LeaseLost as lost:  # This command stalled, and others took over its studies.
                logger.warning(str(lost))


def _run_attempt(
    request: RunRequest,
    studies: Sequence[PlannedStudy],
    problems: ProblemCache,
    writer: ResultsWriter,
    attempts: list[Sweep],
    quiet: bool,
) -> SweepOutcome:
    """Run the studies in an open folder. The sweep joins `attempts`, whose calls all count."""
    stored = writer.stored.values()
    studies, revisions, notices = revise(studies, problems.recipes, writer.folder, stored)
    plans, records = register(writer, studies)
    left = Costs.from_records(plans, [*writer.stored.values(), *records]).lacking
    with SweepProgress(records, left, quiet=quiet) as progress:
        for note in _opening_notes(len(request.studies), records):
            logger.info(note)
        retries = request.cluster.retries
        sweep = Sweep(plans, problems.recipes, records, writer, progress.update, retries)
        sweep.input_checks = {key: revision.verify for key, revision in revisions.items()}
        attempts.append(sweep)
        execute(sweep, problems, request.cluster)

    used = sum(plan.calls_used(sweep.records[plan.id].replications) for plan in plans)
    made = sum(attempt.calls for attempt in attempts)
    repeated = sum(attempt.repeated_calls for attempt in attempts)
    ending = Ending(
        request.output,
        calls_made=made,
        calls_reused=max(used - (made - repeated), 0),
        calls_repeated=repeated,
        printed_path=writer.printed_path if sweep.printed else None,
        notices=tuple(notices),
    )
    return SweepOutcome(list(sweep.records.values()), ending)


def count_calls(request: RunRequest) -> tuple[list[StudyRecord], Costs]:
    """What `run_sweep` would do. Nothing is simulated, and nothing is written."""
    with ProblemCache() as problems:
        studies = plan_studies(request.studies, problems)
    results = Results.if_any(request.output)
    stored = {record.id: record for record in results.studies()} if results else {}
    folder = results.folder if results else None
    studies = match_stored(revise(studies, problems.recipes, folder, stored.values())[0], stored)
    plans = [study.plan for study in studies]
    records = [stored.get(study.plan.id, study.record) for study in studies]
    return records, Costs.from_logs(plans, stored, results.log if results else None)


def register(
    writer: ResultsWriter, studies: Sequence[PlannedStudy]
) -> tuple[list[StudyPlan], list[StudyRecord]]:
    """Enter the studies in the folder, and return their plans and their stored states."""
    studies = match_stored(studies, writer.stored)
    given = {study.plan.id: study.given for study in studies if study.given}
    records = writer.register([study.record for study in studies], given)
    # A stored study with `own_log` does not read the log that its settings name.
    plans = [
        study.plan if study.plan.log == record.log else replace(study.plan, log=record.log)
        for study, record in zip(studies, records, strict=True)
    ]
    return plans, records


def _opening_notes(combinations: int, records: Sequence[StudyRecord]) -> list[str]:
    notes = []
    if repeats := combinations - len(records):
        notes.append(
            f"{counted(repeats, 'combination')} of settings repeated a study, which runs once."
        )
    if finished := sum(record.status == "finished" for record in records):
        notes.append(
            f"Already finished: {finished:,} of {counted(len(records), 'study', 'studies')}."
        )
    return notes
