"""Count the simulator calls that a sweep needs, and those of them that are stored."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rayconvex.runner.plan import FixedMethod, StudyPlan
from rayconvex.store.record import StudyRecord
from rayconvex.store.steps import StoredLog


@dataclass(frozen=True)
class Costs:
    """Calls for each study and in all, where a call that several studies share counts once."""

    needed: list[int]
    stored: list[int]
    total_needed: int
    total_stored: int
    #: The simulator's runs in the calls that are not stored. A call averages `problem.runs`.
    runs_lacking: int

    @property
    def lacking(self) -> int:
        return self.total_needed - self.total_stored

    @classmethod
    def from_records(cls, plans: Sequence[StudyPlan], records: Iterable[StudyRecord]) -> "Costs":
        """A quick count, which overlooks stored calls that no study has used yet."""
        by_id = {record.id: record for record in records}
        used: Counter[str] = Counter()
        for record in by_id.values():
            used[record.log] = max(used[record.log], record.replications)
        return cls._of(plans, by_id, lambda plan: plan.calls_used(used[plan.log]))

    @classmethod
    def from_logs(
        cls,
        plans: Sequence[StudyPlan],
        records: Mapping[str, StudyRecord],
        read_log: Callable[[str], StoredLog] | None,
    ) -> "Costs":
        """An exact count, from the logs themselves. `read_log` is None for an empty folder."""
        logs = {record.log for record in records.values()}

        def count(plan: StudyPlan) -> int:
            if not (read_log and plan.log in logs and (pieces := read_log(plan.log).cells)):
                return 0
            assert isinstance(plan.method, FixedMethod)
            size = plan.method.size
            calls = np.concatenate(
                [p.replications.astype(np.int64) * size + p.points for p in pieces]
            )
            return int((np.unique(calls) < plan.most_calls).sum())

        return cls._of(plans, records, count)

    @classmethod
    def _of(
        cls,
        plans: Sequence[StudyPlan],
        records: Mapping[str, StudyRecord],
        in_log: Callable[[StudyPlan], int],
    ) -> "Costs":
        needed, stored = [], []
        # Searches may share some calls too, but which ones shows only as they run.
        shared: dict[str, tuple[int, int, int]] = {}
        for plan in plans:
            record, fixed = records.get(plan.id), isinstance(plan.method, FixedMethod)
            used = plan.calls_used(record.replications) if record else 0
            settled = record is not None and record.status == "finished" and record.settled
            needed.append(used if settled else plan.most_calls)
            stored.append(min(in_log(plan) if fixed else used, needed[-1]))
            runs = (needed[-1] - stored[-1]) * plan.runs
            owner = plan.log if fixed else plan.id
            shared[owner] = max(shared.get(owner, (0, 0, 0)), (needed[-1], stored[-1], runs))
        return cls(needed, stored, *map(sum, zip(*shared.values(), strict=True)))
