"""A search as an analysis, with a row for each batch of calls."""

from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.notices import Notice
from rayconvex.policies.batch import Batch
from rayconvex.policies.search import SearchPolicy
from rayconvex.policies.search_result import SearchAnswer
from rayconvex.runner.log import Failure
from rayconvex.runner.search_log import SearchLog
from rayconvex.runner.skipping import SkippedCalls
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import Checkpoint, Progress, StudyRow


class SearchAnalysis:
    """Goes on from `checkpoint`, by telling a new search the stored values again."""

    def __init__(self, search: SearchPolicy, checkpoint: Checkpoint, skipped: SkippedCalls) -> None:
        self._search, self._checkpoint, self._skipped = search, checkpoint, skipped
        self._batch: Batch | None = None
        self._rows: list[StudyRow] = []

    @property
    def done(self) -> bool:
        return self._search.done

    def ask(self) -> Batch:
        self._batch = self._batch or self._search.ask()
        return self._batch

    def tell(self, values: Floats, failures: list[Failure], drew: bool) -> None:
        search = self._search
        self._skipped.count(len(values), failures)
        if failures:
            values = np.ma.array(values)  # type: ignore[no-untyped-call]
            values[[failure.index for failure in failures]] = np.ma.masked
        search.tell(values, drew)
        self._batch = None
        if search.calls > self._checkpoint.estimated:
            self._rows.append(StudyRow(search.calls, None, search.label, search.assumes))

    def replay(self, log: SearchLog, record: StudyRecord, response: str | None) -> SearchAnswer:
        """Tell the search the calls that a stored one made, and make none. Returns its answer."""
        version = record.settings.get("search_version", 1)
        self._search.restart(record.iterations, version)
        outputs = log.outputs or ()
        column = outputs.index(response) if response in outputs else 0
        while not self.done and (reading := log.read(self.ask(), skips=True)):
            values = np.ma.masked_invalid(reading.values[:, column])  # type: ignore[no-untyped-call]
            self.tell(values, [], reading.drew)
        return self._search.result()

    def hand_over(self, progress: Progress) -> None:
        search = self._search
        progress.rows, self._rows = self._rows, []
        progress.iteration = progress.replications = search.calls
        progress.settled = search.settled
        # A larger budget would have made the last batch larger.
        progress.off_schedule = search.done and not search.settled
        if progress.rows or search.done:
            found = self.result()
            progress.result, progress.survey = found.result, found.survey

    def result(self, notes: tuple[Notice | str, ...] = ()) -> SearchAnswer:
        """The answer so far, with `notes` and the skipped calls among its notices."""
        found = self._search.result()
        # The search's own notice of failed calls lacks their cause.
        own = [notice for notice in found.result.notices if notice.code != "calls_failed"]
        notices = (*map(Notice.of, notes), *self._skipped.notices(), *own)
        return replace(found, result=replace(found.result, notices=notices))
