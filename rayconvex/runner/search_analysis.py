"""A search as an analysis, with a row for each batch of calls."""

from dataclasses import replace

import numpy as np

from rayconvex.arrays import Floats
from rayconvex.notices import Notice
from rayconvex.policies.batch import Batch
from rayconvex.policies.search import Search, SearchResult
from rayconvex.runner.log import Failure
from rayconvex.runner.skipping import SkippedCalls
from rayconvex.store.steps import Checkpoint, Progress, StudyRow


class SearchAnalysis:
    """Goes on from `checkpoint`, by telling a new search the stored values again."""

    def __init__(self, search: Search, checkpoint: Checkpoint, skipped: SkippedCalls) -> None:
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

    def result(self, notes: tuple[Notice | str, ...] = ()) -> SearchResult:
        """The answer so far, with `notes` and the skipped calls among its notices."""
        found = self._search.result()
        # The search's own notice of failed calls lacks their cause.
        own = [notice for notice in found.result.notices if notice.code != "calls_failed"]
        notices = (*map(Notice.of, notes), *self._skipped.notices(), *own)
        return replace(found, result=replace(found.result, notices=notices))
